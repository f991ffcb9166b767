"""An extractor that reads each utterance's features from files, by the utterance's id."""

import mmap
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from phonefront import (
    Context,
    Excerpt,
    Extractor,
    Layout,
    PhonefrontError,
    Stream,
    case_hint,
    option,
    read_lines,
)
from phonefront_plugins.precomputed import formats

Place = tuple[Path, int | str | None]  # a file, and an offset or a member's name in it

_MOST_BYTES = 4 << 30
# Files in a Kaldi feature folder that hold something other than features.
_NOT_FRAMES = re.compile(
    r"(cmvn|vad)([_.].*)?\.(ark|scp)|.*\.log|utt2(dur|num_frames).*|frame_shift"
)


class Precomputed(Extractor):
    """Read features that another program computed, in Kaldi's, HTK's or NumPy's format.

    Each utterance's features are looked up by its id. The audio is still read, for the labels and
    to check that the lengths agree. This step cannot give features for augmented copies, or for a
    live stream.
    """

    name = "precomputed"
    online_alternative = "an extractor that computes its own features"

    path: Path = option(
        ...,
        "Where the features are stored: a Kaldi `.ark` or `.scp` file, a NumPy `.npz` file, or a "
        "folder. A folder may hold such files, or one HTK or `.npy` file for each utterance, "
        "named after its id.",
    )
    rate: float | None = option(
        None,
        "The frame rate of the stored features, in frames per second. By default it is read from "
        "the header of an HTK file, and is 100 for other formats.",
        gt=0,
        le=2000,
    )
    start: float = option(
        0.0125,
        "The time of the first frame's centre, in seconds. The default suits a 25 ms window that "
        "begins at the start of the audio.",
        ge=0,
        le=10,
    )

    @cached_property
    def _places(self) -> dict[str, Place]:
        if not self.path.exists():
            raise PhonefrontError(f"{self.path}: no such file or folder{case_hint(self.path)}")
        files = (
            sorted(f for f in self.path.rglob("[!.]*") if f.is_file())
            if self.path.is_dir()
            else [self.path]
        )
        places: dict[str, Place] = {}
        for file in files:
            if file != self.path and _NOT_FRAMES.fullmatch(file.name):
                continue
            if file.suffix == ".scp" and file.with_suffix(".ark") in files:
                continue
            for key, place in _index(file):
                if places.setdefault(key, place) != place:
                    raise PhonefrontError(f"{file}: '{key}' is also in {places[key][0]}")
        # `extract` spells the slashes of an id as %2F.
        places = {unquote(key): place for key, place in places.items()} | places
        if not places:
            raise PhonefrontError(f"{self.path}: holds no features")
        return places

    def files_read(self) -> Iterable[Path]:
        return sorted({file for file, _ in self._places.values()} | set(super().files_read()))

    @cached_property
    def _layout(self) -> Layout:
        matrix, rate = _read(next(iter(self._places.values())))
        return Layout((), self.rate or rate or 100.0, self.start).numbered(
            "feature", matrix.shape[1]
        )

    def layout(self) -> Layout:
        return self._layout

    def lookahead(self) -> float:
        return float("inf")

    def open(self, context: Context) -> Stream:
        return _LookUp(self, context)

    def _frames(self, utterance: str, seconds: float) -> np.ndarray:
        if utterance not in self._places:
            example = next(iter(self._places))
            raise PhonefrontError(
                f"{self.path}: has no features for '{utterance}'; its ids look like '{example}'"
            )
        place, layout = self._places[utterance], self._layout
        matrix, _ = _read(place)
        if matrix.shape[1] != layout.dim:
            raise PhonefrontError(
                f"{place[0]}: '{utterance}' has {matrix.shape[1]} columns, not {layout.dim}"
            )
        if abs(len(matrix) / layout.rate - seconds) > 0.2 + 0.02 * seconds:
            raise PhonefrontError(
                f"{place[0]}: '{utterance}' has {len(matrix)} frames for {seconds:.2f} s of audio; "
                f"set the option rate, which is {layout.rate:g}"
            )
        return matrix


class _LookUp(Stream):
    def __init__(self, step: Precomputed, context: Context) -> None:
        self._step, self._context, self._samples = step, context, 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._samples += len(chunk)
        return np.empty((0, self._step.layout().dim), np.float32)

    def flush(self) -> np.ndarray:
        if not self._samples:
            return self.push(np.empty(0))
        step, seconds = self._step, self._samples / self._step.sample_frequency
        if not (excerpt := self._context.excerpt):
            return np.array(step._frames(self._context.utterance, seconds), np.float32, order="C")
        whole = step._frames(excerpt.utterance, excerpt.whole_seconds)
        return whole[_rows_of(excerpt, step.layout(), len(whole))].astype(np.float32)


def _rows_of(excerpt: Excerpt, layout: Layout, count: int) -> np.ndarray:
    """Return the rows of the whole utterance's matrix that are nearest to the excerpt's frames."""
    left_out = round((excerpt.whole_seconds - excerpt.seconds) * layout.rate)
    times = layout.times(max(count - left_out, 0))
    # A matrix may have a few frames after the end of its audio.
    times = excerpt.recorded_times(times) + (times - excerpt.seconds).clip(0)
    rows = np.rint((times - layout.start) * layout.rate)
    return rows.astype(int).clip(0, count - 1)


@contextmanager
def _opened(file: Path) -> Iterator[formats.Bytes]:
    try:
        with (
            file.open("rb") as handle,
            mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ) as raw,
        ):
            yield raw
    except (OSError, EOFError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise PhonefrontError(f"{file}: {getattr(error, 'strerror', None) or error}") from None


def _index(file: Path) -> Iterator[tuple[str, Place]]:
    if file.suffix == ".scp":
        for where, line in read_lines(file):
            entry = re.fullmatch(r"(\S+)\s+(.*?[^|\]])(?::(\d{1,18}))?", line)
            if not entry:
                raise PhonefrontError(
                    f"{where}: expected an id and FILE:OFFSET; commands and ranges are not read"
                )
            target = next(
                (p for p in (file.parent / entry[2], Path(entry[2])) if p.exists()), Path(entry[2])
            )
            yield entry[1], (target.absolute(), entry[3] and int(entry[3]))
    elif file.suffix == ".ark":
        with _opened(file) as raw:
            yield from ((key, (file, at)) for key, at in formats.kaldi_index(raw).items())
    elif file.suffix == ".npz":
        with _opened(file), zipfile.ZipFile(file) as archive:
            yield from ((name.removesuffix(".npy"), (file, name)) for name in archive.namelist())
    else:
        yield file.stem, (file, None)


def _read(place: Place) -> tuple[np.ndarray, float | None]:
    """Return the matrix that is stored at `place`, and its frame rate if the file states one."""
    file, inside = place
    with _opened(file) as raw:
        if isinstance(inside, str):
            with zipfile.ZipFile(file) as archive:
                if archive.getinfo(inside).file_size > _MOST_BYTES:
                    raise ValueError(f"{inside} unpacks to over {_MOST_BYTES >> 30} GB")
                return formats.numpy_matrix(archive.read(inside)), None
        if inside is not None or raw[:2] == b"\0B":
            return formats.kaldi_matrix(raw, inside or 0)[0], None
        return (
            (formats.numpy_matrix(raw[:]), None)
            if raw[:6] == b"\x93NUMPY"
            else formats.htk_matrix(raw)
        )
