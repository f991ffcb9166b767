"""`Step`, and the base classes of extractors, transforms, selectors and classifiers."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from phonefront.contracts.data import Dataset
from phonefront.contracts.example import Example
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
"""The type of what `fit` and `adapt` return.

It maps names to numeric arrays, JSON values and `HmmSet`s, which may be nested in dictionaries and
lists to any depth.
"""

KINDS = ("effect", "extractor", "selector", "transform", "classifier")

Supervision = Literal["nothing", "frames", "labels", "transcripts"]
"""The type of what `learns_from` returns, which says what data a step's `fit` is given."""


@dataclass(frozen=True)
class Context:
    """What a step's `open` is told about the utterance that its stream will process.

    Attributes:
        utterance: The utterance's id. Seed anything random from it, as `seeded(context.utterance)`.
        adaptation: What the step's `adapt` returned for the utterance's speaker.
        notes: A dictionary in which an effect may record numbers for the results, such as the SNR
            that it drew.
        other_speech: A function that takes a random generator and a sample rate in Hz, and returns
            the samples of an utterance by another speaker of the same set. It is given to an effect
            whose `needs_other_speech` returns true.
        channel: For an effect, the recipe's `audio.channel`, or 0 if that is "auto".
        excerpt: For an extractor, the part of the utterance that it is given, or None if it is
            given all of it.
    """

    utterance: str = ""
    adaptation: Learned = field(default_factory=dict)
    notes: dict[str, float] = field(default_factory=dict)
    other_speech: Callable[[np.random.Generator, int], np.ndarray] | None = None
    channel: int | Literal["mean"] = 0
    excerpt: Excerpt | None = None


class _Declared(Options):
    """A base that lets a step write `learns_from = "labels"` in place of a method.

    The constant is replaced by a method that returns it. `adapts_to` and `lookahead` may be written
    in the same way.
    """

    learns_from: ClassVar[Any]
    adapts_to: ClassVar[Any]
    lookahead: ClassVar[Any]

    def __init_subclass__(cls, **rest: Any) -> None:
        super().__init_subclass__(**rest)
        for key in _Declared.__annotations__:
            if isinstance(value := vars(cls).get(key), str | int | float):
                cls.__annotations__.pop(key, None)  # or pydantic would take it for an option
                setattr(cls, key, _returning(value))


def _returning(value: object) -> Callable[[object], object]:
    return lambda _: value


class Step(_Declared):
    """The base class of every stage of a system, from an effect to a classifier.

    Subclass one of its kinds, give the class a `name`, and declare its options with `option`. Every
    method but `open` has a default. `learns_from`, `adapts_to` and `lookahead` may be written as
    constants, as in `learns_from = "labels"`.

    A step is immutable, so `fit` returns what it has learnt and does not store it. Phonefront then
    calls `bind`, which makes a copy that has that result as `learned`, and the layout of its input
    as `source`. A step that was just fitted is thus the same as one that was loaded from a model
    file.
    """

    name: ClassVar[str]
    """The name by which recipes refer to the step."""

    kind: ClassVar[str]
    """The kind of step, such as "extractor" or "transform". The base class of each kind sets it."""

    cheap: ClassVar[bool] = False
    """Whether the step's output is so quick to compute that it is not worth caching on disk."""

    online_alternative: ClassVar[str] = "a step with a bounded look-ahead"
    """What an error advises in place of this step, if the step cannot run on a live stream."""

    uses_dev: ClassVar[bool] = False
    """Whether `fit` needs `data.dev`, to choose a few settings or to report how well it did."""

    def bind(self, source: Layout, learned: Learned | None = None) -> Self:
        """Return a copy of the step with its `source` and `learned` set.

        Args:
            source: The layout of the step's input.
            learned: What `fit` returned, or None if the step has not been fitted.
        """
        options = {name: getattr(self, name) for name in type(self).model_fields}
        bound = self.model_construct(self.model_fields_set, **options)
        vars(bound).update(_source=source, _learned=learned)
        if "_code" in vars(self):
            vars(bound)["_code"] = vars(self)["_code"]
        return bound

    @property
    def source(self) -> Layout:
        """The layout of the step's input."""
        return self._bound("_source", "does not know its input yet; call bind()")

    @property
    def learned(self) -> Learned:
        """What `fit` returned. Reading it before the step has been fitted is an error."""
        return self._bound("_learned", "has not been fitted")

    @property
    def fitted(self) -> bool:
        """Whether the step has been fitted, or has nothing to learn."""
        return vars(self).get("_learned") is not None or self.learns_from() == "nothing"

    def _bound(self, attribute: str, complaint: str) -> Any:
        value = vars(self).get(attribute)
        if value is None:
            raise PhonefrontError(f"{self.name} {complaint}")
        return value

    def layout(self) -> Layout:
        """Return the layout of the step's output, which by default is that of its input.

        Raise `ValueError` here if the options do not suit the input. This method is also called
        before `fit`, when a recipe is checked, so it must work without `learned`.
        """
        return self.source

    def lookahead(self) -> float:
        """Return the seconds of input that an output frame needs beyond its own time.

        The default is 0. Return `math.inf` if the step needs the whole utterance.
        """
        return 0.0

    def learns_from(self) -> Supervision:
        """Return what data `fit` needs. The default is "frames" if the step defines `fit`.

        With "nothing", `fit` is not called. With "frames", it is given frames alone. With "labels",
        each example has its alignment too. With "transcripts", each has its transcript, and also
        its alignment if the recipe provides labels.
        """
        return "nothing" if type(self).fit is Step.fit else "frames"

    def fit(self, data: Dataset) -> Learned:
        """Learn from the training set.

        Args:
            data: The training utterances, after they have passed through the earlier steps.

        Returns:
            What was learnt, as arrays and JSON values by name. It is cached and saved in the model,
            and the step's other methods find it in `self.learned`.
        """
        return {}

    def parts(self) -> "tuple[Step, Step] | None":
        """Return a fixed step and a step that learns, if this one is those two in series.

        Both are bound to their inputs. The fixed part's output is then cached, and `fit` is given
        that output in place of this step's input. So a pretrained network's lower layers run only
        once, however often its top layers are trained. The default is None.
        """
        return None

    def adapts_to(self) -> Literal["nothing", "frames", "labels"]:
        """Return what data `adapt` needs. The default is "frames" if the step defines `adapt`.

        With "nothing", `adapt` is not called. With "labels", each example has an alignment, which
        for held-out speakers comes from a first pass of recognition.
        """
        return "nothing" if type(self).adapt is Step.adapt else "frames"

    def adapt(self, speaker: Sequence[Example]) -> Learned:
        """Adapt to one speaker, as per-speaker CMVN and fMLLR do.

        Args:
            speaker: All of the speaker's utterances.

        Returns:
            Arrays and JSON values by name, which `open` finds in `context.adaptation` for each of
            the speaker's utterances.
        """
        return {}

    def files_read(self) -> Iterable[Path]:
        """Return the files that the output depends on, so that the cache notices if they change.

        By default they are the files that options of type `Path` name. Files that Python code opens
        are noticed anyway, so override this only for other files that a compiled library reads.
        """
        options = (getattr(self, name) for name in type(self).model_fields)
        listed = (v for one in options for v in (one if isinstance(one, list | tuple) else [one]))
        return [value for value in listed if isinstance(value, Path) and value.is_file()]

    def pinned(self) -> Self:
        """Return the step as a stored recipe should give it, with nothing left to a later lookup.

        Override it if an option means "the latest", such as a downloaded model's revision.
        """
        return self

    def carried(self) -> Learned | None:
        """Return the data that a model file should store, in place of files that the step reads.

        Override it in a step that loads something, such as a pretrained encoder's weights. When the
        model is opened, the data is the step's `learned`; or if the step also learns, it is
        `learned["carried"]`.
        """
        return None

    def memory(self, frames: float, hmms: HmmSet) -> float:
        """Estimate the memory that `fit` needs, so that a recipe that needs too much fails early.

        Args:
            frames: The number of training frames.
            hmms: The HMMs whose states label the frames.

        Returns:
            The approximate number of bytes that one process needs.
        """
        return 0.0

    def uses_gpu(self) -> bool:
        """Return whether the step works on a GPU here, which few processes should then share."""
        return False

    def run_batch(self, utterances: Sequence[np.ndarray]) -> Sequence[np.ndarray | None]:
        """Process several utterances together, if that is faster, as it is on a GPU.

        Args:
            utterances: The whole input of each utterance, which must not be changed.

        Returns:
            For each utterance, the frames that `open` would give; or None, as by default, to have
            it go through `open`.
        """
        return [None] * len(utterances)

    def with_ids(self) -> "Step | None":
        """Return a step that gives the ids of this one's discrete units, or None if it has none.

        That step is bound to the same input. It gives the same frames, with one column for each
        codebook, whose values are whole numbers from 0. Measures such as PNMI read it. This
        method is also called before `fit`.
        """
        return None

    def summary(self) -> Mapping[str, Any]:
        """Return a few JSON values that describe what was learnt, for the run's `results.json`."""
        return {}

    def explain(self) -> Iterable[Table]:
        """Return tables of what was learnt, for the run's report and its `tables/` folder."""
        return ()

    @abstractmethod
    def open(self, context: Context) -> Stream:
        """Create the stream that processes one utterance.

        Args:
            context: The utterance's id, and what `adapt` learnt from its speaker.

        Returns:
            A new stream, which takes the utterance in chunks and gives this step's output.
        """


class Extractor(Step):
    """A step that turns samples into frames. Write `layout`, `lookahead` and `open`.

    The samples are float32, on the scale of 16-bit integers, as in Kaldi. `FramedExtractor` is
    easier to subclass if each frame comes from one window of samples.
    """

    kind = "extractor"
    fixed_rate: ClassVar[bool] = False
    """Whether the extractor keeps its `sample_frequency`, whatever the recipe's `audio` says."""
    after_frames: ClassVar["type[Transform] | None"] = None
    """The transform that this extractor's name stands for when it follows another step."""

    sample_frequency: int = option(
        16000,
        "The sample rate that the extractor works at, in Hz. Audio at another rate is resampled.",
        ge=1000,
        le=384_000,
    )

    @property
    def source(self) -> Layout:
        """The layout of the input, which is audio at `sample_frequency`."""
        return audio_layout(self.sample_frequency)

    @abstractmethod
    def layout(self) -> Layout:
        """Return the output's column names, its frame rate and the time of its first frame."""

    def merged_with(self, other: "Extractor") -> "Extractor | None":
        """Return one extractor that gives the columns of this one and another, to save work.

        The default is None, which means that they cannot be merged. Merging lets a sweep over an
        encoder's layers read the audio and run the network only once.

        Args:
            other: An extractor of the same name, perhaps this one itself.
        """
        return None


class Transform(Step):
    """A step that turns frames into other frames. Write `open`, `layout` and `lookahead`.

    The last two are needed only if the columns or timing change, or if a frame depends on later
    ones. `FrameTransform`, `WindowTransform` and `AffineTransform` are easier to subclass, and
    cover the common cases.
    """

    kind = "transform"


class Selector(Step):
    """A step that keeps some of its input's columns. Write `selected`, and `fit` if it learns.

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
        """Return the names of the columns to keep, in the order of the output.

        It is also called before `fit`, when a recipe is checked. Any choice of the right number of
        columns will do then.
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
    """The last step, which gives each frame a log score for each HMM state.

    Write `fit` and `score`. By default a classifier learns from "labels", and scores the states of
    `data.hmms`. To score other states, return their `HmmSet` from `fit`, under the key "hmms". If a
    frame's scores depend on its neighbours, also write `open` and `lookahead`.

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
    fixed_options: ClassVar[tuple[str, ...]] = ()
    """The options that `fit_further` cannot change or does not use, such as a network's size."""

    @property
    def hmms(self) -> HmmSet:
        """The HMMs whose states the classifier scores, once it has been fitted."""
        return self.learned["hmms"]

    def learns_from(self) -> Supervision:
        """Return "labels", since a classifier learns from aligned frames."""
        return "labels"

    def fit_further(self, data: Dataset) -> Learned:
        """Continue the training on another corpus, for a recipe that has `start_from`.

        A classifier that does not write this method cannot be continued. `self.learned` holds what
        it learnt before, and must not be changed. The corpus may have other phones, and
        `phonefront.hmm.starting_states` gives the states to train in either case.

        Args:
            data: The labelled utterances of the new corpus, after the model's own frontend.

        Returns:
            All that the classifier now knows, in the form that `fit` returns.
        """
        raise NotImplementedError

    @abstractmethod
    def score(self, values: np.ndarray) -> np.ndarray:
        """Score some frames against every HMM state.

        Args:
            values: The frames, of shape (frames, source.dim).

        Returns:
            Natural log-likelihoods, of shape (frames, states). Adding a constant to all the scores
            of one frame changes nothing.
        """

    def layout(self) -> Layout:
        """Return the input's timing, with a column for each state."""
        return self.source.numbered("state", len(self.hmms) if self.fitted else 0)

    def open(self, context: Context) -> Stream:
        """Return a stream that gives each chunk to `score`."""
        return MapStream(self.score, len(self.hmms))

    def open_states(self, context: Context, states: np.ndarray) -> Stream:
        """Create a stream that scores only some states, for the forced alignment of an utterance.

        By default it scores every state and picks these. Override it if scoring fewer saves work.

        Args:
            context: The context of the utterance.
            states: The numbers of the states that the transcript needs.

        Returns:
            A stream whose output has one column for each of those states, in their order.
        """
        pick = MapStream(lambda scores: scores.take(states, axis=1), len(states))
        return SeriesStream([self.open(context), pick])
