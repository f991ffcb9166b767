"""The training set, as a learning step sees it."""

import itertools
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment, HmmSet, Transcript
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.stats.intervals import bootstrap_interval
from phonefront.stats.projections import ClassMoments

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Example:
    """One utterance's frames, and as much as the step may know about them.

    `copy` is empty for an original, and names the alteration of an augmented copy.
    """

    id: str
    speaker: str
    values: np.ndarray
    layout: Layout
    transcript: Transcript | None = None
    alignment: Alignment | None = None
    copy: str = ""
    _listen: Callable[[float], np.ndarray] | None = None

    def samples(self, rate: float) -> np.ndarray | None:
        """Its audio, read anew at that rate, for a step that must hear it; None if it has none."""
        return self._listen(rate) if self._listen else None

    def contexts(self, positions: int) -> tuple[np.ndarray, ...]:
        """Each frame's left phone, phone, right phone and position in an HMM of that length."""
        return self._labels().contexts(self.layout.times(len(self.values)), positions)

    def states(self, hmms: HmmSet) -> np.ndarray:
        """Each frame's state among `hmms`, which may be any HMMs of the same phones."""
        return hmms.states(self._labels(), self.layout.times(len(self.values)))

    def _labels(self) -> Alignment:
        if self.alignment is None:
            raise PhonefrontError(
                "a step asked for labels that it did not declare; "
                'its learns_from() or adapts_to() must return "labels"'
            )
        return self.alignment


class Dataset(ABC):
    """The training set in shards, which stay on disk until a worker reads them.

    A shard holds whole speakers, one after another. Shards do not depend on the number of
    workers, so neither does anything that is learnt from them.

    Attributes:
        layout: The layout of every example's frames.
        hmms: The HMMs of the system that made the labels; otherwise three-state monophones.
        labelled: Whether examples have alignments. If so, those without one are left out.
        seconds: How much speech there is, augmented copies included.
        cores: How many threads `fit` itself may keep busy. BLAS starts out limited to one.
    """

    layout: Layout
    hmms: HmmSet
    labelled: bool
    seconds: float
    cores: int
    _dev: "Dataset | None" = None

    @property
    def dev(self) -> "Dataset":
        """Held-out speakers, labelled if these are, for a step that `uses_dev` to choose on."""
        if self._dev is None:
            raise PhonefrontError("a step asked for the dev set; it must set uses_dev = True")
        return self._dev

    @abstractmethod
    def remember(self, key: object, compute: Callable[[], T]) -> T:
        """Cache a slow part of `fit` under `key`, which holds only the options that it uses."""

    @abstractmethod
    def map(self, function: Callable[[Iterable[Example]], T]) -> Iterator[T]:
        """`function` of each shard, in order, computed by the workers."""

    @abstractmethod
    def relabel(self, label: Callable[[Example], Alignment | None]) -> "Dataset":
        """The same frames, with the alignments that the workers compute with `label`."""

    @abstractmethod
    def thinned(self, seconds: float) -> "Dataset":
        """Utterances taken evenly from the whole set, about that much speech if there is more."""

    @abstractmethod
    def shuffled(self, seed: int) -> Iterator[Example]:
        """Every example once, in a seeded random order, in this process."""

    @abstractmethod
    def rounds(self, count: int) -> Iterator[int]:
        """`range(count)`, shown as a progress bar."""

    @abstractmethod
    def parallel(self, function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        """`function` of each item, in order, for work that divides otherwise than by shard."""

    def sum(self, function: Callable[[Iterable[Example]], T]) -> T:
        """Add up `function` of each shard. Tuples are added member by member."""
        return add_up(self.map(function))

    def spread(self) -> tuple[np.ndarray, np.ndarray]:
        """Each column's mean and variance. A constant column is warned of, and gets variance 1."""
        count, total, squares = self.sum(_moments)
        if not count:
            raise PhonefrontError("the frontend gives no frames for any training utterance")
        mean, square = total / count, squares / count
        constant = square - mean * mean <= 1e-10 * square + 1e-20
        if constant.any():
            names = some_of(np.array(self.layout.names)[constant])
            warn(f"these columns are constant in the training set: {names}")
        return mean, np.where(constant, 1.0, square - mean * mean)

    def class_moments(self, hmms: HmmSet | None, pooled: bool) -> ClassMoments:
        """Full second moments by state of `hmms`; without them, all frames are one class."""
        return self.sum(partial(_class_moments, hmms, self.layout.dim, pooled))

    def durations(self, hmms: HmmSet) -> tuple[np.ndarray, np.ndarray]:
        """How many frames the labels give each state of `hmms`, and in how many visits."""
        return self.sum(partial(_durations, hmms))

    def means(self, function: Callable[[Example], Mapping[str, np.ndarray]]) -> dict[str, Any]:
        """For each figure that `function` gives a frame, its "mean" and "interval" by speaker."""
        frames, totals = Counter[str](), defaultdict[str, Counter[str]](Counter)
        for shard in self.map(partial(_totals, function)):
            for speaker, count, sums in shard:
                frames[speaker] += count
                for name, total in sums.items():
                    totals[name][speaker] += total
        counts = np.array(list(frames.values()))
        amounts = {
            name: np.array([of[speaker] for speaker in frames]) for name, of in totals.items()
        }
        return {
            name: {
                "mean": amount.sum() / counts.sum(),
                "interval": bootstrap_interval(amount, counts),
            }
            for name, amount in amounts.items()
        }

    def sample(
        self,
        frames: int,
        seed: int = 0,
        hmms: HmmSet | None = None,
        columns: Sequence[int] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """About that many frames, drawn evenly from all the data, or all if there are fewer.

        `values, states = data.sample(50_000, hmms=data.hmms)` gives shapes (n, columns) and (n,).
        Without `hmms` every state is -1. `columns` keeps only the columns of those numbers.
        """
        draw = partial(_draw, frames / (self.seconds * self.layout.rate), seed, hmms, columns)
        drawn = itertools.chain.from_iterable(self.map(draw))
        first, first_states = next(drawn)
        # Bytes grow in place, where joining arrays would hold every frame twice.
        held, states = bytearray(first.tobytes()), [first_states]
        for values, own_states in drawn:
            held += values.astype(first.dtype, copy=False).tobytes()
            states.append(own_states)
        shape = sum(map(len, states)), first.shape[1]
        return np.frombuffer(held, first.dtype).reshape(shape), np.concatenate(states)

    def buffers(
        self, hmms: HmmSet, size: int, seed: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The frames and states of shuffled utterances, without end, for training by minibatches.

        They come `size` at a time, in the same two arrays.
        """
        values, states = np.empty((size, self.layout.dim), np.float32), np.empty(size, np.int32)
        filled = 0
        for epoch in itertools.count():
            for example in self.shuffled(seed * 100_000 + epoch):
                frames, labels = example.values, example.states(hmms)
                while len(frames):
                    room = slice(filled, filled + (taken := min(len(frames), size - filled)))
                    values[room], states[room] = frames[:taken], labels[:taken]
                    frames, labels, filled = frames[taken:], labels[taken:], (filled + taken) % size
                    if not filled:
                        yield values, states


def seeded(*names: object) -> np.random.Generator:
    """A random generator that depends on these names alone."""
    return np.random.default_rng(list("\0".join(map(str, names)).encode()))


def add_up(terms: Iterable[T]) -> T:
    """In place, so that only the total and one term are ever held."""
    rest = iter(terms)
    total = _own(next(rest))
    for term in rest:
        total = _add(total, term)
        del term
    return total


def _own(term: Any) -> Any:
    """Members are copied apart, since a tuple may hold one array twice."""
    return tuple(map(_own, term)) if isinstance(term, tuple) else deepcopy(term)


def _add(total: Any, term: Any) -> Any:
    if isinstance(total, tuple):
        return tuple(map(_add, total, term))
    if isinstance(total, np.ndarray):
        fits = isinstance(term, np.ndarray) and term.shape == total.shape
        return np.add(total, term, out=total if fits and term.dtype == total.dtype else None)
    total += term
    return total


def _totals(
    function: Callable[[Example], Mapping[str, np.ndarray]], shard: Iterable[Example]
) -> list[tuple[str, int, dict[str, Any]]]:
    totals = []
    for example in shard:
        figures = function(example)
        count = len(next(iter(figures.values())))
        totals.append((example.speaker, count, {k: v.sum(dtype=float) for k, v in figures.items()}))
    return totals


def _moments(shard: Iterable[Example]) -> tuple[int, Any, Any]:
    count, total, squares = 0, 0.0, 0.0
    for example in shard:
        wide = example.values.astype(np.float64)
        count, total = count + len(wide), total + wide.sum(axis=0)
        squares = squares + np.einsum("td,td->d", wide, wide)
    return count, total, squares


def _class_moments(
    hmms: HmmSet | None, dim: int, pooled: bool, shard: Iterable[Example]
) -> ClassMoments:
    moments, examples = ClassMoments.zeros(len(hmms) if hmms else 1, dim, pooled), iter(shard)
    while batch := list(itertools.islice(examples, 16)):
        values = np.concatenate([example.values for example in batch])
        classes = [e.states(hmms) if hmms else np.zeros(len(e.values), int) for e in batch]
        moments.add(values, np.concatenate(classes))
    return moments


def _durations(hmms: HmmSet, shard: Iterable[Example]) -> tuple[np.ndarray, np.ndarray]:
    frames, visits = np.zeros((2, len(hmms)))
    for example in shard:
        contexts = example.contexts(hmms.positions)
        states, entered = hmms.table[contexts], np.diff(contexts, prepend=-1).any(axis=0)
        frames += np.bincount(states, minlength=len(hmms))
        visits += np.bincount(states[entered], minlength=len(hmms))
    return frames, visits


def _draw(
    share: float,
    seed: int,
    hmms: HmmSet | None,
    columns: Sequence[int] | None,
    shard: Iterable[Example],
) -> list[tuple[np.ndarray, np.ndarray]]:
    drawn = []
    for example in shard:
        chosen = seeded(seed, example.id).random(len(example.values)) < share
        states = np.full(len(chosen), -1) if hmms is None else example.states(hmms)
        values = example.values[chosen]
        drawn.append((values if columns is None else values.take(columns, axis=1), states[chosen]))
    return drawn
