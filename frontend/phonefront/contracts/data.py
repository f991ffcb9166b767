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

from phonefront.contracts.excerpt import Excerpt
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment, Classes, HmmSet, Transcript
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.stats.intervals import bootstrap_interval
from phonefront.stats.projections import ClassMoments

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Example:
    """One utterance's frames, and as much as the step may know about them.

    Attributes:
        id: The utterance's id.
        speaker: Who speaks.
        values: float32, of shape (frames, columns).
        layout: The columns' names and the frames' timing.
        transcript: What was said, for a step that learns from transcripts.
        alignment: When each phone was said, for a step that learns from labels.
        copy: Empty for an original; for an augmented copy, its alteration, such as `speed0.9`.
    """

    id: str
    speaker: str
    values: np.ndarray
    layout: Layout
    transcript: Transcript | None = None
    alignment: Alignment | None = None
    copy: str = ""
    _listen: Callable[[float], np.ndarray] | None = None
    _excerpt: Excerpt | None = None

    def samples(self, rate: float) -> np.ndarray | None:
        """Read the utterance's audio, for a step that needs more than its frames.

        Args:
            rate: The rate in Hz to resample it to.

        Returns:
            The samples, on the scale of 16-bit integers; or None if it has no audio.
        """
        return self._listen(rate) if self._listen else None

    def contexts(self, positions: int) -> tuple[np.ndarray, ...]:
        """Label each frame with its triphone, and its position in the phone's HMM.

        Args:
            positions: The number of states in each phone's HMM.

        Returns:
            The left phones, phones, right phones and positions, each of shape (frames,).
        """
        return self._labels().contexts(self.layout.times(len(self.values)), positions)

    def states(self, hmms: HmmSet) -> np.ndarray:
        """Return each frame's state, of shape (frames,).

        Args:
            hmms: Any HMMs of the corpus's phones, such as `data.hmms`.
        """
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
        """The dev speakers, for a step with `uses_dev`. They have labels if this set has."""
        if self._dev is None:
            raise PhonefrontError("a step asked for the dev set; it must set uses_dev = True")
        return self._dev

    @abstractmethod
    def remember(self, key: object, compute: Callable[[], T]) -> T:
        """Cache a slow part of `fit`, so that a change to other options does not repeat it.

        Args:
            key: The options that this part uses, and no others.
            compute: Does the work, if the cache does not have it.

        Returns:
            What `compute` returned, now or earlier.
        """

    @abstractmethod
    def map(self, function: Callable[[Iterable[Example]], T]) -> Iterator[T]:
        """Yield a function's result for each shard, in order. The workers compute them.

        Args:
            function: It takes the examples of one shard.
        """

    @abstractmethod
    def relabel(self, label: Callable[[Example], Alignment | None]) -> "Dataset":
        """Return the same frames with new alignments, which the workers compute.

        Args:
            label: It gives an example's alignment, or None to leave the example out.
        """

    @abstractmethod
    def thinned(self, seconds: float) -> "Dataset":
        """Return a smaller set, of utterances taken evenly from the whole.

        Args:
            seconds: About how much speech to keep.
        """

    @abstractmethod
    def shuffled(self, seed: int) -> Iterator[Example]:
        """Yield every example once, in a random order, in this process.

        Args:
            seed: It decides the order.
        """

    @abstractmethod
    def rounds(self, count: int) -> Iterator[int]:
        """Yield the numbers of `range(count)`, and show them as a progress bar.

        Args:
            count: How many rounds the training has.
        """

    @abstractmethod
    def parallel(self, function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        """Yield a function's result for each item, in order. The workers compute them.

        Args:
            function: It takes one item.
            items: The pieces of work that does not divide by shard, such as one for each class.
        """

    def sum(self, function: Callable[[Iterable[Example]], T]) -> T:
        """Return the sum of a function's results over the shards.

        Args:
            function: It takes the examples of one shard, and returns numbers or arrays. Tuples of
                them are added member by member.
        """
        return add_up(self.map(function))

    def spread(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each column's mean and variance.

        A constant one is warned of, and gets variance 1.
        """
        count, total, squares = self.sum(_moments)
        if not count:
            raise PhonefrontError("the frontend gives no frames for any training utterance")
        mean, square = total / count, squares / count
        constant = square - mean * mean <= 1e-10 * square
        if constant.any():
            names = some_of(np.array(self.layout.names)[constant])
            warn(f"these columns are constant in the training set: {names}")
        return mean, np.where(constant, 1.0, square - mean * mean)

    def change_per_decibel(self) -> np.ndarray:
        """Return how much each column rises, on average, when the audio is 1 dB louder.

        It is all zeros where that is not known, as for frames that come with no audio.
        """
        return np.zeros(self.layout.dim)

    def class_moments(self, hmms: HmmSet | None, pooled: bool) -> ClassMoments:
        """Return the counts, sums and sums of outer products of the frames, by class.

        Args:
            hmms: Their states are the classes. With None, all frames are one class.
            pooled: Keep one sum of outer products for all classes, which is enough for LDA.
        """
        return self.sum(partial(_class_moments, hmms, self.layout.dim, pooled))

    def durations(self, hmms: HmmSet) -> tuple[np.ndarray, np.ndarray]:
        """Count how long the labels stay in each state.

        Args:
            hmms: The HMMs whose states are counted.

        Returns:
            The number of frames and the number of visits, each of shape (states,).
        """
        return self.sum(partial(_durations, hmms))

    def counted_classes(self, classes: Classes, step: str) -> tuple[HmmSet, np.ndarray]:
        """Prepare the classes of a classifier that estimates posteriors, and warn of unseen phones.

        Args:
            classes: What it tells apart.
            step: Its name, for the warning.

        Returns:
            The classes' HMMs, with self-loops that fit the labels; and each class's number of
            frames, from which `stats.prior_bonus` makes its prior.
        """
        hmms = self.hmms.coarsened(classes)
        frames, visits = self.durations(hmms)
        hmms.warn_of_unseen(step, frames)
        return hmms.with_durations(frames, visits), frames

    def means(self, function: Callable[[Example], Mapping[str, np.ndarray]]) -> dict[str, Any]:
        """Average some figures over the frames, with a confidence interval over speakers.

        Args:
            function: It gives an example's figures by name, each of shape (frames,).

        Returns:
            For each name, the "mean" and its 95% "interval".
        """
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
        """Draw frames at random from all the data, as in `data.sample(50_000, hmms=data.hmms)`.

        Args:
            frames: About how many to draw. If there are fewer, all are taken.
            seed: It decides which.
            hmms: The HMMs whose states label the frames.
            columns: The numbers of the columns to keep; by default all.

        Returns:
            The frames, of shape (n, columns), and their states, of shape (n,). Without `hmms` every
                state is -1.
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
        """Go through shuffled utterances without end, for training by minibatches.

        Args:
            hmms: The HMMs whose states label the frames.
            size: How many frames to give at a time.
            seed: It decides the order.

        Yields:
            Frames of shape (size, columns) and states of shape (size,). The same two arrays are
                filled anew each time.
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
    """Return a random generator that is the same in every process and every run.

    Args:
        *names: All that it depends on, such as a step's seed and an utterance's id.
    """
    return np.random.default_rng(list("\0".join(map(str, names)).encode()))


def add_up(terms: Iterable[T]) -> T:
    """Sum the terms in place, so that only the total and one term are in memory at a time."""
    rest = iter(terms)
    total = _own(next(rest))
    for term in rest:
        total = _add(total, term)
        del term
    return total


def _own(term: Any) -> Any:
    """A deep copy. A tuple's members are copied one by one, since it may hold one array twice."""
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
