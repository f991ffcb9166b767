"""The four kinds of step, and base classes that make the common cases short."""

import copyreg
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonefront.contracts.data import Dataset, Example
from phonefront.contracts.frames import Layout, audio_layout
from phonefront.contracts.labels import HmmSet
from phonefront.contracts.options import Options, option
from phonefront.contracts.streams import (
    FramingStream,
    MapStream,
    SeriesStream,
    Stream,
    WindowStream,
)
from phonefront.contracts.tables import Table
from phonefront.errors import PhonefrontError

# A step from a notebook travels to workers as its code, and in Python 3.11 this holds a lock.
copyreg.pickle(
    cached_property, lambda one: (cached_property, (one.func,), {"attrname": one.attrname})
)

Learned = Mapping[str, Any]
"""Numeric arrays, JSON values and HMM sets, in dictionaries and lists of any depth."""

KINDS = ("extractor", "selector", "transform", "classifier")

Supervision = Literal["nothing", "frames", "labels", "transcripts"]
"""What `fit` may see: no data, bare frames, aligned frames, or frames and what was said."""


@dataclass(frozen=True)
class Context:
    """What a stream may know about its utterance.

    Attributes:
        utterance: Its id, from which anything random must be seeded.
        adaptation: What the step's `adapt` returned for its speaker.
    """

    utterance: str = ""
    adaptation: Learned = field(default_factory=dict)


class _Declared(Options):
    """`learns_from = "labels"` stands for a method that returns it, and so do these others."""

    learns_from: ClassVar[Any]
    adapts_to: ClassVar[Any]
    lookahead: ClassVar[Any]

    def __init_subclass__(cls, **rest: Any) -> None:
        super().__init_subclass__(**rest)
        for key in _Declared.__annotations__:
            if isinstance(value := vars(cls).get(key), str | int | float):
                cls.__annotations__.pop(key, None)  # or it would be an option
                setattr(cls, key, _returning(value))


def _returning(value: object) -> Callable[[object], object]:
    return lambda _: value


class Step(_Declared):
    """One stage of a system. Its fields are its options.

    A step never changes. `bind` gives a copy that knows its input, as `source`, and what `fit`
    returned, as `learned`; so a step that was just fitted is the same as one that was loaded.
    """

    name: ClassVar[str]
    """What recipes call it."""

    kind: ClassVar[str]

    cheap: ClassVar[bool] = False
    """Whether computing its output again costs less than keeping it on disk."""

    online_alternative: ClassVar[str] = "a step with a bounded look-ahead"
    """What to use on a live stream, if this step can need a whole utterance or speaker."""

    uses_dev: ClassVar[bool] = False
    """Whether `fit` needs `data.dev`, to choose a few settings or to report on itself."""

    def bind(self, source: Layout, learned: Learned | None = None) -> Self:
        options = {name: getattr(self, name) for name in type(self).model_fields}
        bound = self.model_construct(self.model_fields_set, **options)
        vars(bound).update(_source=source, _learned=learned)
        if "_code" in vars(self):
            vars(bound)["_code"] = vars(self)["_code"]
        return bound

    @property
    def source(self) -> Layout:
        """The layout of the input."""
        return self._bound("_source", "does not know its input yet; call bind()")

    @property
    def learned(self) -> Learned:
        """What `fit` returned."""
        return self._bound("_learned", "has not been fitted")

    @property
    def fitted(self) -> bool:
        """Whether it has all that it needs to open a stream."""
        return vars(self).get("_learned") is not None or self.learns_from() == "nothing"

    def _bound(self, attribute: str, complaint: str) -> Any:
        value = vars(self).get(attribute)
        if value is None:
            raise PhonefrontError(f"{self.name} {complaint}")
        return value

    def layout(self) -> Layout:
        """The layout of the output. Raise `ValueError` here if the options do not fit the input.

        It is also called before `fit`, to check a recipe.
        """
        return self.source

    def lookahead(self) -> float:
        """Seconds of input past a frame's time that the frame needs; `inf` for all of it."""
        return 0.0

    def learns_from(self) -> Supervision:
        """What `fit` needs. With "transcripts" it also gets labels, if there are any."""
        return "nothing" if type(self).fit is Step.fit else "frames"

    def fit(self, data: Dataset) -> Learned:
        """Learn from the training set."""
        return {}

    def adapts_to(self) -> Literal["nothing", "frames", "labels"]:
        """What `adapt` needs of each speaker. Held-out speakers get labels from a first pass."""
        return "nothing" if type(self).adapt is Step.adapt else "frames"

    def adapt(self, speaker: Sequence[Example]) -> Learned:
        """Learn from one speaker. `open` finds the result in `context.adaptation`."""
        return {}

    def files_read(self) -> Iterable[Path]:
        """Files whose content the output depends on, so that the cache notices a change.

        By default they are the options of type `Path`. A step that reads any other must name all.
        """
        options = (getattr(self, name) for name in type(self).model_fields)
        listed = (v for one in options for v in (one if isinstance(one, list | tuple) else [one]))
        return [value for value in listed if isinstance(value, Path) and value.is_file()]

    def carried(self) -> Learned | None:
        """For a step that does not learn: what a model file should hold in place of its files.

        A step from that file finds it in `learned`.
        """
        return None

    def memory(self, frames: float, hmms: HmmSet) -> float:
        """Roughly the bytes that one process needs, to fit on so many frames with such labels.

        If the machine has fewer, a recipe is refused before any work. It is asked before `layout`.
        """
        return 0.0

    def summary(self) -> Mapping[str, Any]:
        """JSON values that say what was learnt, for `results.json`."""
        return {}

    def explain(self) -> Iterable[Table]:
        """Tables of what was learnt, for the run's `tables/` folder."""
        return ()

    @abstractmethod
    def open(self, context: Context) -> Stream:
        """Begin an utterance."""


class Extractor(Step):
    """Samples to frames. Samples are float32, on the scale of 16-bit integers."""

    kind = "extractor"
    fixed_rate: ClassVar[bool] = False
    """Whether it works at its own `sample_frequency` alone, whatever the recipe's `audio` says."""
    after_frames: ClassVar["type[Transform] | None"] = None
    """The transform that its name stands for after another step, if there is one."""

    sample_frequency: int = option(
        16000, "The rate in Hz that audio is resampled to.", ge=1000, le=384_000
    )

    @property
    def source(self) -> Layout:
        return audio_layout(self.sample_frequency)

    @abstractmethod
    def layout(self) -> Layout: ...


class FramedExtractor(Extractor):
    """An extractor that maps each window of samples to a frame: write `columns` and `apply`."""

    frame_length: float = option(25.0, "The window's length in ms.", gt=0, le=2000)
    frame_shift: float = option(10.0, "The time between frames in ms.", gt=0, le=2000)
    snip_edges: bool = option(True, "Use whole windows only; if false, mirror the signal's ends.")

    @property
    def window_size(self) -> int:
        return int(self.sample_frequency * self.frame_length / 1000)

    @property
    def window_shift(self) -> int:
        return int(self.sample_frequency * self.frame_shift / 1000)

    @abstractmethod
    def columns(self) -> Sequence[str]:
        """The names of the output's columns."""

    def apply(self, windows: np.ndarray) -> np.ndarray:
        """Map read-only windows of shape (frames, window_size) to shape (frames, columns)."""
        raise NotImplementedError(f"{self.name} must define apply() or apply_to_samples()")

    def apply_to_samples(self, samples: np.ndarray) -> np.ndarray:
        """As `apply`, for compiled code that prefers the samples that the windows cover."""
        return self.apply(sliding_window_view(samples, self.window_size)[:: self.window_shift])

    def layout(self) -> Layout:
        if self.window_size < 2 or self.window_shift < 1:
            raise ValueError("frame_length must cover two samples, and frame_shift one")
        centre = (self.window_size if self.snip_edges else self.window_shift) / 2
        rate = self.sample_frequency / self.window_shift
        return Layout(tuple(self.columns()), rate, centre / self.sample_frequency)

    def lookahead(self) -> float:
        return (self.window_size + 1) // 2 / self.sample_frequency

    def open(self, context: Context) -> Stream:
        size, shift = self.window_size, self.window_shift
        return FramingStream(
            self.apply_to_samples, self._column_count, size, shift, self.snip_edges
        )

    @cached_property
    def _column_count(self) -> int:
        return len(self.columns())


class Transform(Step):
    """Frames to frames."""

    kind = "transform"


class FrameTransform(Transform):
    """A transform that treats each frame alone: write `apply`, and `layout` if columns change."""

    @abstractmethod
    def apply(self, values: np.ndarray) -> np.ndarray:
        """Map shape (frames, source.dim) to shape (frames, layout().dim)."""

    def open(self, context: Context) -> Stream:
        return MapStream(self.apply, self.layout().dim)


class AffineTransform(FrameTransform):
    """y = A (x - c): write a `fit` that returns A as "matrix" and c as "centre", and `layout`."""

    def apply(self, values: np.ndarray) -> np.ndarray:
        # In float64, so that the rounding does not depend on the size of the chunk.
        return (values.astype(np.float64) - self.learned["centre"]) @ self.learned["matrix"].T


class WindowTransform(Transform):
    """A transform that sees a fixed number of neighbouring frames: write `reach` and `apply`."""

    @abstractmethod
    def reach(self) -> tuple[int, int]:
        """How many frames it needs before and after each frame."""

    @abstractmethod
    def apply(self, padded: np.ndarray) -> np.ndarray:
        """Map `before + n + after` frames to the n in the middle."""

    def lookahead(self) -> float:
        return self.reach()[1] / self.source.rate

    def open(self, context: Context) -> Stream:
        return WindowStream(self.apply, self.layout().dim, *self.reach())


class Selector(Step):
    """Frames to some of their named columns: write `selected`, and `fit` if it learns."""

    kind = "selector"
    cheap = True

    @abstractmethod
    def selected(self) -> Sequence[str]:
        """The names to keep, in order. Before `fit`, any choice of the right size."""

    def layout(self) -> Layout:
        return self.source.renamed(self.selected())

    def open(self, context: Context) -> Stream:
        place = {name: index for index, name in enumerate(self.source.names)}
        kept = [place[name] for name in self.selected()]
        return MapStream(lambda values: values.take(kept, axis=1), len(kept))


class Classifier(Step):
    """Frames to a log score for each HMM state: write `fit` and `score`.

    The states are those of the labels, unless `fit` returns others under the key "hmms".
    """

    kind = "classifier"

    @property
    def hmms(self) -> HmmSet:
        return self.learned["hmms"]

    def learns_from(self) -> Supervision:
        return "labels"

    @abstractmethod
    def score(self, values: np.ndarray) -> np.ndarray:
        """Log-likelihoods of shape (frames, states), up to a constant in each frame."""

    def layout(self) -> Layout:
        return self.source.numbered("state", len(self.hmms) if self.fitted else 0)

    def open(self, context: Context) -> Stream:
        return MapStream(self.score, len(self.hmms))

    def open_states(self, context: Context, states: np.ndarray) -> Stream:
        """Score only these states, for alignment. Override it where that saves work."""
        pick = MapStream(lambda scores: scores.take(states, axis=1), len(states))
        return SeriesStream([self.open(context), pick])
