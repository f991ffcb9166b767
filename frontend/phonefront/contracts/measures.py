"""`Measure`, which judges a frontend with no recogniser, and the `Speech` that it is taken on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from phonefront.contracts.adding import add_up
from phonefront.contracts.data import Dataset
from phonefront.contracts.example import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment
from phonefront.contracts.options import Options
from phonefront.errors import PhonefrontError

T = TypeVar("T")


@dataclass(frozen=True)
class Figure:
    """One result of a measure, with what is needed to give it an interval and a verdict.

    The interval is the jackknife's: it comes from how far the value moves when each speaker in turn
    is left out.

    Attributes:
        value: The result on all the speakers.
        without: For each speaker, the result on all the others, or NaN if they give none.
        sizes: For each speaker, how much they contribute, such as their number of frames.
        bias: How far the value may lie above the truth because there is too little speech. Its
            interval is extended by this much, and a verdict must hold both with and without it.
            With None, the jackknife's estimate of the bias is used.
    """

    value: float
    without: Mapping[str, float]
    sizes: Mapping[str, float]
    bias: float | None = None

    @classmethod
    def pooled(
        cls, by_speaker: Mapping[str, tuple[int, T]], value: Callable[[T], float]
    ) -> "Figure":
        """Return the figure that is a function of the sum of all the speakers' statistics.

        Args:
            by_speaker: Each speaker's number of frames and statistics, from `Speech.by_speaker`.
            value: The function that turns a sum of statistics into the result.
        """
        terms = [statistics for _, statistics in by_speaker.values()]
        others = map(value, _all_but_each(terms, [])) if len(terms) > 1 else [math.nan]
        sizes = {speaker: frames for speaker, (frames, _) in by_speaker.items()}
        return cls(value(add_up(terms)), dict(zip(by_speaker, others, strict=True)), sizes)


def _all_but_each(terms: Sequence[T], rest: Sequence[T]) -> Iterator[T]:
    """Yield the sum of `rest` and all the terms but one, for each term, in n log n additions."""
    if len(terms) == 1:
        yield add_up(rest)
        return
    first, second = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    yield from _all_but_each(first, [add_up([*rest, *second])])
    yield from _all_but_each(second, [add_up([*rest, *first])])


class Speech(ABC):
    """The held-out utterances that a measure is taken on, after one frontend, in one condition.

    The utterances, their ids and their speakers are the same for every frontend and condition.

    Attributes:
        layout: The layout of the frames.
        phones: The names of the phones, in the order of their numbers. The first is `SILENCE`.
        speakers: The speaker of each utterance, by its id.
        seconds: The length of each utterance as it was recorded, by its id.
        alignments: The alignment of each utterance, by its id. For a measure that names its own
            `utterances`, there are no alignments and no phones.
        stretch: The factor by which the condition multiplies every time, if it changes the speed.
            The alignments are stretched already.
        cores: The number of threads that the measure may use in its own process.
        parts: None, unless `corpus.same_speakers` is set. It then gives each utterance's part of
            the set, by its id, and a `Figure` leaves out these parts in place of speakers.
    """

    layout: Layout
    phones: tuple[str, ...]
    speakers: Mapping[str, str]
    seconds: Mapping[str, float]
    alignments: Mapping[str, Alignment]
    stretch: float
    cores: int
    parts: Mapping[str, str] | None = None

    @abstractmethod
    def map(
        self, function: Callable[[Iterable[Example]], T], ids: Collection[str] | None = None
    ) -> Iterator[T]:
        """Have the workers call a function on each shard, and yield the results in order.

        Args:
            function: A function that takes the examples of one shard.
            ids: The ids of the utterances that are wanted; by default all.
        """

    def by_speaker(
        self, statistics: Callable[[np.ndarray, np.ndarray], T]
    ) -> dict[str, tuple[int, T]]:
        """Return each speaker's number of frames, and the sum of their utterances' statistics.

        If the speech has `parts`, they take the place of the speakers.

        Args:
            statistics: A function of an utterance's frames and phones, as `Measure.statistics` is.
        """
        shards = self.map(partial(_speakers_sums, statistics, self.parts))
        return dict(sorted(_sums(pair for shard in shards for pair in shard.items()).items()))


def _speakers_sums(
    statistics: Callable[[np.ndarray, np.ndarray], T],
    parts: Mapping[str, str] | None,
    examples: Iterable[Example],
) -> dict[str, tuple[int, T]]:
    return _sums(
        (
            parts[one.id] if parts else one.speaker,
            (len(one.values), statistics(one.values, one.contexts(1)[1])),
        )
        for one in examples
        if len(one.values)
    )


def _sums(pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    totals: dict[str, T] = {}
    for key, term in pairs:
        totals[key] = add_up([totals[key], term]) if key in totals else term
    return totals


class Measure(Options):
    """A number that says how good a frontend is, which `info` takes without training a recogniser.

    Give the class a `name`, declare its options with `option`, and write `statistics`. Phonefront
    adds up the statistics of the dev set, finds an interval over speakers, and compares frontends.
    A measure that cannot work on one utterance at a time writes `figures` instead.

    Example:
        >>> import numpy as np
        >>> import phonefront
        >>> class Steadiness(phonefront.Measure):
        ...     name = "steadiness"
        ...     def statistics(self, values, phones):
        ...         moves = np.linalg.norm(np.diff(values, axis=0), axis=1)
        ...         return moves[phones[1:] == phones[:-1]].sum(), moves.sum()
        >>> ranked = phonefront.info("mono", "corpus", measure=Steadiness)
        >>> 0 < ranked["frontends"][0]["steadiness"] < 1
        True
    """

    name: ClassVar[str]
    """The name by which `info --measure` refers to the measure."""

    kind: ClassVar[str] = "measure"
    """The word that `phonefront plugins` shows beside the name."""

    lower_is_better: ClassVar[bool] = False
    """Whether a lower value is the better one, as for an error rate."""

    headings: ClassVar[Mapping[str, str]] = {}
    """For a measure with several results, the key of each, with the heading to print above it.

    By default there is one result, whose key and heading are the measure's name.
    """

    def statistics(self, values: np.ndarray, phones: np.ndarray) -> Any:
        """Return the statistics of one utterance, which are added to those of the others.

        Args:
            values: The frames, of shape (frames, columns).
            phones: The number of each frame's phone, of shape (frames,). Silence is 0.

        Returns:
            A numerator and a denominator. If the measure defines `value`, it may return any
            number, array or `Counter`, or a tuple of them.
        """
        raise PhonefrontError(f"the measure {self.name} must define `statistics` or `figures`")

    def value(self, pooled: Any) -> float:
        """Turn a sum of statistics into the result. By default it divides the first by the second.

        Args:
            pooled: The sum of what `statistics` returned, over the utterances of some speakers.
        """
        if not (isinstance(pooled, tuple) and list(map(np.ndim, pooled)) == [0, 0]):
            raise PhonefrontError(
                f"the measure {self.name} must return a numerator and a denominator from "
                "`statistics`, or else define `value`"
            )
        return float(pooled[0] / pooled[1]) if pooled[1] else math.nan

    def figures(self, speech: Speech) -> Mapping[str, Any]:
        """Take the measure. By default this pools `statistics`, and gives their sum to `value`.

        Args:
            speech: The utterances to measure.

        Returns:
            A `Figure` for each key of `headings`, or None if the speech gives no such result. Any
            other JSON value is passed on as it is, with no interval.
        """
        return {self.name: Figure.pooled(speech.by_speaker(self.statistics), self.value)}

    def fit(self, data: Dataset) -> Any:
        """Learn from the labelled frames of the training set. By default nothing is learnt.

        Args:
            data: The training utterances, after they have passed through the frontend.

        Returns:
            Anything that can be pickled. The other methods find it in `self.learned`.
        """

    def reads_ids(self) -> bool:
        """Return whether the measure is given the ids of discrete units, in place of frames.

        They are integers, with a column for each codebook. A frontend with no units gets no result.
        """
        return False

    def utterances(self) -> Mapping[str, str] | None:
        """Return the utterances to measure in place of the dev set, or by default None.

        They may be in any set of the corpus, and need no transcripts. They have no alignments, so
        the measure must define `figures`, and know their phones and speakers itself. Their digital
        silence is kept, so that their frames are those that `extract` gives.

        Returns:
            For each utterance's id, the place that names it, such as `file:line`, for messages.
        """
        return None

    def seed_noise(self, value: float) -> float:
        """Return how far another seed may move a result, if the frontend or the measure learns.

        A verdict allows for this standard deviation. The default is 1% of the result.

        Args:
            value: The result.
        """
        return 0.01 * abs(value)

    def bind(self, phones: Sequence[str], learned: Any = None) -> Self:
        """Return a copy of the measure with its `phones` and `learned` set.

        Args:
            phones: The names of the phones, in the order of their numbers.
            learned: What `fit` returned.
        """
        bound = self.model_copy()
        vars(bound).update(_phones=tuple(phones), _learned=learned)
        return bound

    @property
    def phones(self) -> tuple[str, ...]:
        """The names of the phones, in the order of their numbers. The first is `SILENCE`."""
        return vars(self)["_phones"]

    @property
    def learned(self) -> Any:
        """What `fit` returned."""
        return vars(self)["_learned"]


def learns(measure: Measure) -> bool:
    """Return whether a measure defines `fit`."""
    return type(measure).fit is not Measure.fit


def headings_of(measure: Measure) -> Mapping[str, str]:
    """Return the key and the heading of each of a measure's results."""
    return measure.headings or {measure.name: measure.name}
