"""Steps, and the kinds of step that give frames."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from phonefront.contracts.data import Dataset, Example
from phonefront.contracts.excerpt import Excerpt
from phonefront.contracts.frames import Layout, audio_layout
from phonefront.contracts.labels import HmmSet
from phonefront.contracts.options import Options, option
from phonefront.contracts.streams import (
    MapStream,
    SeriesStream,
    Stream,
)
from phonefront.contracts.tables import Table
from phonefront.errors import PhonefrontError

Learned = Mapping[str, Any]
"""Numeric arrays, JSON values and HMM sets, in dictionaries and lists of any depth."""

KINDS = ("effect", "extractor", "selector", "transform", "classifier")

Supervision = Literal["nothing", "frames", "labels", "transcripts"]
"""What `fit` may see: no data, bare frames, aligned frames, or frames and what was said."""


@dataclass(frozen=True)
class Context:
    """What a stream may know about its utterance.

    Attributes:
        utterance: Its id, from which anything random must be seeded.
        adaptation: What the step's `adapt` returned for its speaker.
        notes: An effect may put numbers here, such as the SNR that it drew, for the results.
        other_speech: For an effect that asks for it: given a generator and a rate in Hz, it returns
            the samples of an utterance by another speaker of the same set.
        channel: For an effect, the recipe's `audio.channel`, or 0 if that is "auto".
        excerpt: For an extractor, the part of the utterance that it is given; None means all of it.
    """

    utterance: str = ""
    adaptation: Learned = field(default_factory=dict)
    notes: dict[str, float] = field(default_factory=dict)
    other_speech: Callable[[np.random.Generator, int], np.ndarray] | None = None
    channel: int | Literal["mean"] = 0
    excerpt: Excerpt | None = None


class _Declared(Options):
    """Lets a step write `learns_from = "labels"` in place of a method that returns "labels".

    The same goes for `adapts_to` and `lookahead`.
    """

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
    """What it maps, such as "extractor" or "transform". Its base class sets it."""

    cheap: ClassVar[bool] = False
    """Whether computing its output again costs less than keeping it on disk."""

    online_alternative: ClassVar[str] = "a step with a bounded look-ahead"
    """What to use on a live stream, if this step can need a whole utterance or speaker."""

    uses_dev: ClassVar[bool] = False
    """Whether `fit` needs `data.dev`, to choose a few settings or to report on itself."""

    def bind(self, source: Layout, learned: Learned | None = None) -> Self:
        """Return a copy of the step that knows its input, and perhaps what it has learnt.

        Args:
            source: The layout of its input.
            learned: What `fit` returned, or None if it has not been fitted.
        """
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
        """Return the layout of the output. Raise `ValueError` if the options do not fit the input.

        It is also called before `fit`, to check a recipe.
        """
        return self.source

    def lookahead(self) -> float:
        """Return the seconds of input that a frame needs past its own time; `inf` for all of it."""
        return 0.0

    def learns_from(self) -> Supervision:
        """Return what `fit` needs to see.

        With "transcripts" it also gets labels, if there are any.
        """
        return "nothing" if type(self).fit is Step.fit else "frames"

    def fit(self, data: Dataset) -> Learned:
        """Learn from the training set.

        Args:
            data: The training utterances, as the steps before this one give them.

        Returns:
            What was learnt. It is cached and saved in the model, and the step finds it in
                `learned`.
        """
        return {}

    def adapts_to(self) -> Literal["nothing", "frames", "labels"]:
        """Return what `adapt` needs of each speaker.

        Held-out speakers get labels from a first pass.
        """
        return "nothing" if type(self).adapt is Step.adapt else "frames"

    def adapt(self, speaker: Sequence[Example]) -> Learned:
        """Learn from one speaker, as per-speaker CMVN and fMLLR do.

        Args:
            speaker: All of that speaker's utterances.

        Returns:
            What `open` finds in `context.adaptation`, for each of those utterances.
        """
        return {}

    def files_read(self) -> Iterable[Path]:
        """Return the files that the output depends on, so that the cache notices a change.

        By default they are the options of type `Path`. Files that Python opens are noticed anyway,
        so override this only for others that a compiled library reads.
        """
        options = (getattr(self, name) for name in type(self).model_fields)
        listed = (v for one in options for v in (one if isinstance(one, list | tuple) else [one]))
        return [value for value in listed if isinstance(value, Path) and value.is_file()]

    def carried(self) -> Learned | None:
        """Return what a model file should hold in place of the files that the step reads.

        It is for a step that does not learn, such as a pretrained encoder. When the model is
        opened, the step finds it in `learned`.
        """
        return None

    def memory(self, frames: float, hmms: HmmSet) -> float:
        """Estimate the memory that `fit` needs, so that too large a recipe is refused at once.

        Args:
            frames: How many training frames there are.
            hmms: The HMMs of the labels.

        Returns:
            Roughly the bytes that one process needs.
        """
        return 0.0

    def summary(self) -> Mapping[str, Any]:
        """Return JSON values that say what was learnt, for `results.json`."""
        return {}

    def explain(self) -> Iterable[Table]:
        """Return tables of what was learnt, for the run's report and its `tables/` folder."""
        return ()

    @abstractmethod
    def open(self, context: Context) -> Stream:
        """Begin an utterance.

        Args:
            context: The utterance's id, and what was learnt from its speaker.

        Returns:
            A new stream, which takes the utterance in chunks and gives this step's frames.
        """


class Extractor(Step):
    """The first step of a frontend, which turns samples into frames.

    Samples are float32, on the scale of 16-bit integers, as in Kaldi.
    """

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
        """The layout of the audio: samples at `sample_frequency`."""
        return audio_layout(self.sample_frequency)

    @abstractmethod
    def layout(self) -> Layout:
        """Return the names of the output's columns, with the rate and start of its frames."""

    def merged_with(self, other: "Extractor") -> "Extractor | None":
        """Return one extractor that gives the columns of both, if that saves work; or else None.

        A sweep over an encoder's layers then reads the audio and runs the network only once.

        Args:
            other: An extractor of the same name, perhaps this one itself.
        """
        return None


class Transform(Step):
    """A step that turns frames into other frames. Its subclasses cover the common cases."""

    kind = "transform"


class Selector(Step):
    """A step that keeps some of its input's columns: write `selected`, and `fit` if it learns.

    Example:
        >>> from phonefront import Layout, Selector
        >>> class EveryOther(Selector):
        ...     name = "every-other"
        ...     def selected(self):
        ...         return self.source.names[::2]
        >>> EveryOther().bind(Layout(("a", "b", "c"), rate=100)).layout().names
        ('a', 'c')
    """

    kind = "selector"
    cheap = True

    @abstractmethod
    def selected(self) -> Sequence[str]:
        """Return the names to keep, in order.

        Before `fit`, any choice of the right size will do.
        """

    def layout(self) -> Layout:
        """Return the input's timing, with the `selected` columns."""
        return self.source.renamed(self.selected())

    def open(self, context: Context) -> Stream:
        """Return a stream that picks the `selected` columns."""
        place = {name: index for index, name in enumerate(self.source.names)}
        kept = [place[name] for name in self.selected()]
        return MapStream(lambda values: values.take(kept, axis=1), len(kept))


class Classifier(Step):
    """The last step, which gives a log score for each HMM state: write `fit` and `score`.

    The states are those of the labels, unless `fit` returns others under the key "hmms".

    Example:
        >>> import numpy as np
        >>> import phonefront
        >>> class NearestMean(phonefront.Classifier):
        ...     name = "nearest-mean"
        ...     def fit(self, data):
        ...         moments = data.class_moments(data.hmms, pooled=True)
        ...         return {"means": moments.sums / np.maximum(moments.counts, 1)[:, None]}
        ...     def score(self, values):
        ...         return -0.5 * ((values[:, None] - self.learned["means"]) ** 2).sum(axis=2)
        >>> recipe = {"extends": "mono", "labels_from": "mono", "classifier": NearestMean}
        >>> phonefront.check(recipe)["classifier"]
        'nearest-mean'
    """

    kind = "classifier"

    @property
    def hmms(self) -> HmmSet:
        """The HMMs whose states it scores, once it has been fitted."""
        return self.learned["hmms"]

    def learns_from(self) -> Supervision:
        """Return "labels", since a classifier learns from aligned frames."""
        return "labels"

    @abstractmethod
    def score(self, values: np.ndarray) -> np.ndarray:
        """Score some frames.

        Args:
            values: Shape (frames, source.dim).

        Returns:
            Natural log-likelihoods of shape (frames, states), up to a constant in each frame.
        """

    def layout(self) -> Layout:
        """Return the input's timing, with a column for each state."""
        return self.source.numbered("state", len(self.hmms) if self.fitted else 0)

    def open(self, context: Context) -> Stream:
        """Return a stream that gives each chunk to `score`."""
        return MapStream(self.score, len(self.hmms))

    def open_states(self, context: Context, states: np.ndarray) -> Stream:
        """Begin an utterance that is to be aligned. Override it if scoring fewer states saves work.

        Args:
            context: As for `open`.
            states: The numbers of the states that the transcript needs.

        Returns:
            A stream whose frames have a column for each of those states.
        """
        pick = MapStream(lambda scores: scores.take(states, axis=1), len(states))
        return SeriesStream([self.open(context), pick])
