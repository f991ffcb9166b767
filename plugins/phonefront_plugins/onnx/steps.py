"""The step `onnx`, which is an extractor when it comes first and a transform otherwise."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from phonefront import (
    Extractor,
    Layout,
    Learned,
    OverlapStep,
    PhonefrontError,
    Timing,
    Transform,
    case_hint,
    option,
    probe,
    suggest,
)
from phonefront_plugins.onnx.download import MOONSHINE, moonshine_file
from phonefront_plugins.onnx.graph import Graph


class _Encoder(OverlapStep):
    name = "onnx"

    path: Literal["moonshine-tiny"] | Path = option(
        ...,
        "The encoder's .onnx or .ort file, or `moonshine-tiny` for the encoder that `phonefront "
        "onnx download` fetches.",
    )
    output: str | None = option(
        None,
        "The name of the graph's output to use. By default it is the first that has a row for "
        "each frame.",
    )
    scale: float | None = option(
        None,
        "The factor by which the encoder's input is multiplied. By default, 16-bit samples are "
        "scaled to span -1 to 1, and frames are left as they are.",
        gt=0,
        le=1e6,
    )
    normalize: bool = option(
        False,
        "Normalise the input of each window to mean 0 and variance 1, as wav2vec 2.0 expects.",
    )
    rate: float | None = option(
        None,
        "The number of frames that the encoder gives in a second. Set it only if running the "
        "encoder on noise fails to find it.",
        gt=0,
        le=10_000,
    )
    start: float | None = option(
        None,
        "The time of the centre of the encoder's first frame, in seconds. By default it is found "
        "by running the encoder on noise.",
        ge=-10,
        le=10,
    )

    @property
    def _file(self) -> Path:
        return moonshine_file() if self.path == MOONSHINE else Path(self.path)

    @cached_property
    def _from_model(self) -> "_GraphBytes | None":
        with suppress(PhonefrontError):  # a step that is not from a model file has learnt nothing
            return _GraphBytes(self.learned["graph"].tobytes())
        return None

    @property
    def _bytes(self) -> "_GraphBytes":
        if self._from_model:
            return self._from_model
        if not self._file.is_file():
            download = "; run `phonefront onnx download`"
            hint = download if self.path == MOONSHINE else case_hint(self._file)
            raise ValueError(f"{self._file}: no such file{hint}")
        status = self._file.stat()
        return _read(self._file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def files_read(self) -> Iterable[Path]:
        return [] if self._from_model else [self._file]

    def carried(self) -> Learned:
        return {"graph": np.frombuffer(self._bytes.raw, np.uint8)}

    @property
    def _columns(self) -> tuple[int, ...]:
        return () if isinstance(self, Extractor) else (self.source.dim,)

    @property
    def _graph(self) -> Graph:
        return _graph(self._bytes, self._columns)

    @property
    def _probed(self) -> tuple[str, Timing]:
        contents, hop = self._bytes, self.source.rate / self.rate if self.rate else None
        with self._naming_the_file(ValueError):
            if hop and abs(hop - round(hop)) > 1e-3 * hop:
                raise ValueError(f"rate={self.rate:g} must divide its input's {self.source.rate:g}")
            return _probe(
                contents, self._columns, self.source.rate, self.output, hop and round(hop)
            )

    @contextmanager
    def _naming_the_file(self, kind: type[Exception]) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise kind(f"{self._file.name}: {error}") from None

    def framing(self) -> tuple[int, int]:
        _, timing = self._probed
        return timing.hop, timing.first

    def window_length(self) -> int:
        return self._graph.length or super().window_length()

    def layout(self) -> Layout:
        (_, timing), source = self._probed, self.source
        self.margin()
        # A sample's time is that of its start, and a frame's that of its centre.
        centre = source.start + (timing.first - bool(self._columns)) / 2 / source.rate
        names = tuple(f"onnx{column}" for column in range(timing.width))
        return Layout(names, source.rate / timing.hop, centre if self.start is None else self.start)

    def encode(self, values: np.ndarray) -> np.ndarray:
        output, timing = self._probed
        values = values * np.float32(self.scale or (1 if self._columns else 2**-15))
        if self.normalize:
            wide = values.astype(float)
            values = (wide - wide.mean(axis=0)) / np.sqrt(wide.var(axis=0) + 1e-7)
        with self._naming_the_file(PhonefrontError):
            run = partial(self._graph.run, output=output)
            return timing.frames(run, values, self.source.rate).astype(np.float32)


class OnnxOfFrames(_Encoder, Transform):
    """The step `onnx` when it follows another step, and so takes frames and not samples."""

    kind = Transform.kind


class Onnx(_Encoder, Extractor):
    """A pretrained encoder in ONNX format, which onnxruntime runs.

    As the first step it takes samples, and after another step it takes frames. Its frame rate,
    start time and width are found by running it on noise. If the graph also takes a mask or a
    length, that is supplied. Long audio is encoded in overlapping windows. The model file holds a
    copy of the encoder.
    """

    kind = Extractor.kind
    after_frames: ClassVar[type[Transform]] = OnnxOfFrames
    fixed_rate = True


class _GraphBytes:
    """A graph's bytes, as a key for the caches below."""

    def __init__(self, raw: bytes) -> None:
        self.raw, self._digest = raw, hashlib.sha256(raw).digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _GraphBytes) and self._digest == other._digest


@lru_cache(2)
def _read(file: Path, *_state: int) -> _GraphBytes:
    return _GraphBytes(file.read_bytes())


@lru_cache(2)
def _graph(contents: _GraphBytes, columns: tuple[int, ...]) -> Graph:
    return Graph(contents.raw, *columns or [None])


@lru_cache(8)
def _probe(
    contents: _GraphBytes,
    columns: tuple[int, ...],
    rate: float,
    output: str | None,
    hop: int | None,
) -> tuple[str, Timing]:
    """Return the name and timing of `output`, or else of the first output that follows time."""
    graph = _graph(contents, columns)
    if output is not None and output not in graph.outputs:
        raise ValueError(f"has no output '{output}'; {suggest(output, graph.outputs)}")
    advice = "; set `rate` to its frames a second, and `start` to the time of its first"
    for name in [output] if output else graph.outputs:
        run = partial(graph.run, output=name)
        if timing := probe(run, columns, rate, hop=hop, length=graph.length, advice=advice):
            return name, timing
    raise ValueError(
        f"gives no row for each frame in {output or ' or '.join(graph.outputs)}; set `output` to "
        "another, or for an input of fixed length set `rate`"
    )
