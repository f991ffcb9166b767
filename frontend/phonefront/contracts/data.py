"""The training set, as a step's `fit` sees it."""

import itertools
import tempfile
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from phonefront.contracts import per_shard
from phonefront.contracts.adding import add_up
from phonefront.contracts.example import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment, Classes, HmmSet
from phonefront.contracts.sorted_frames import SortedFrames
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.stats.intervals import bootstrap_interval
from phonefront.stats.projections import ClassMoments

T = TypeVar("T")


class Dataset(ABC):
    """The training set that a step's `fit` is given, as `Example`s in shards.

    A shard is a part of the set that holds whole speakers, one after another. It stays on disk
    until a worker process reads it. The shards do not depend on the number of workers, so neither
    does anything that is learnt from them.

    Use `sum` or `map` to compute statistics of all the data, `by_state` to learn each HMM state
    from its own frames, and `sample` or `buffers` to draw frames at random. A function that is
    given to the workers may run in another process, so it must return its result and change nothing
    else.

    Attributes:
        layout: The layout of every example's frames.
        hmms: The HMMs of the system that aligned the data. If there is no such system, they are
            monophone HMMs of three states.
        labelled: Whether the examples have alignments. If they do, any utterance that could not be
            aligned is left out.
        seconds: The total duration of the utterances, including augmented copies.
        cores: The number of threads that `fit` may use in its own process. BLAS is limited to one
            thread until `fit` raises the limit.
    """

    layout: Layout
    hmms: HmmSet
    labelled: bool
    seconds: float
    cores: int
    _dev: "Dataset | None" = None

    @property
    def dev(self) -> "Dataset":
        """The dev set, for a step that sets `uses_dev`.

        Its examples have alignments and transcripts if those of the training set do.
        """
        if self._dev is None:
            raise PhonefrontError("a step asked for the dev set; it must set uses_dev = True")
        return self._dev

    @abstractmethod
    def remember(self, key: object, compute: Callable[[], T]) -> T:
        """Cache a slow part of `fit`, so that a change to other options does not repeat it.

        Args:
            key: The values of the options that this part depends on, and of no others. The data and
                the step's code are added to the key automatically.
            compute: The function that does the work. It is called only if the cache has no result.

        Returns:
            What `compute` returned, in this run or an earlier one.
        """

    @abstractmethod
    def map(self, function: Callable[[Iterable[Example]], T]) -> Iterator[T]:
        """Have the workers call a function on each shard, and yield the results in order.

        Args:
            function: A function that takes the examples of one shard.
        """

    @abstractmethod
    def relabel(self, label: Callable[[Example], Alignment | None]) -> "Dataset":
        """Return a dataset of the same frames with new alignments, which the workers compute.

        Args:
            label: A function that returns an example's new alignment, or None to leave the example
                out.
        """

    @abstractmethod
    def thinned(self, seconds: float) -> "Dataset":
        """Return a smaller dataset, whose utterances are taken evenly from all of this one.

        Args:
            seconds: The approximate duration of speech to keep.
        """

    @abstractmethod
    def shuffled(self, seed: int) -> Iterator[Example]:
        """Yield every example once, in a random order. They are read in the calling process.

        Args:
            seed: The seed of the random order.
        """

    @abstractmethod
    def rounds(self, count: int) -> Iterator[int]:
        """Yield the numbers of `range(count)` for a training loop, and show its progress.

        Args:
            count: The number of iterations of the loop.
        """

    @abstractmethod
    def parallel(self, function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        """Have the workers call a function on each item, and yield the results in order.

        Use it for work that is not divided by shard, such as training one model for each class.

        Args:
            function: A function that takes one item.
            items: The pieces of work.
        """

    def sum(self, function: Callable[[Iterable[Example]], T]) -> T:
        """Have the workers call a function on each shard, and return the sum of the results.

        Args:
            function: A function that takes the examples of one shard, and returns a number, an
                array or anything else that can be added. Tuples are added member by member.
        """
        return add_up(self.map(function))

    @contextmanager
    def by_state(self, hmms: HmmSet) -> Iterator[SortedFrames]:
        """Sort the frames by their HMM states, for the block of `with data.by_state(hmms) as ...`.

        Args:
            hmms: The HMMs whose states label the frames.

        Yields:
            The sorted frames, which stay on disk until the block ends.
        """
        with self._shared_folder() as folder:
            shards = self.map(
                partial(per_shard.sorted_by_state, hmms, self.layout.dim, Path(folder))
            )
            yield SortedFrames(list(shards), self.layout.dim, self.parallel)

    def _shared_folder(self) -> AbstractContextManager[Path | str]:
        """Give the block a temporary folder that every worker can write to."""
        return tempfile.TemporaryDirectory()

    def spread(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance of each column, each of shape (columns,).

        A column that is constant causes a warning, and is given a variance of 1.
        """
        count, total, squares = self.sum(per_shard.moments)
        if not count:
            raise PhonefrontError("the frontend gives no frames for any training utterance")
        mean, square = total / count, squares / count
        constant = square - mean * mean <= 1e-10 * square
        if constant.any():
            names = some_of(np.array(self.layout.names)[constant])
            warn(f"these columns are constant in the training set: {names}")
        return mean, np.where(constant, 1.0, square - mean * mean)

    def change_per_decibel(self) -> np.ndarray:
        """Return how much each column typically rises when the audio is made 1 dB louder.

        The result has shape (columns,). It is all zeros if the change cannot be measured, as for
        frames that have no audio.
        """
        return np.zeros(self.layout.dim)

    def class_moments(self, hmms: HmmSet | None, pooled: bool) -> ClassMoments:
        """Return the counts, sums and sums of outer products of the frames, by class.

        Args:
            hmms: The HMMs whose states are the classes. With None, all frames are in one class.
            pooled: Whether to keep one sum of outer products for all the classes together, which
                saves memory and is enough for LDA.
        """
        return self.sum(partial(per_shard.class_moments, hmms, self.layout.dim, pooled))

    def durations(self, hmms: HmmSet) -> tuple[np.ndarray, np.ndarray]:
        """Count the frames that are aligned to each state, and the times that it is entered.

        Args:
            hmms: The HMMs whose states are counted.

        Returns:
            The numbers of frames and the numbers of visits, each of shape (states,).
        """
        return self.sum(partial(per_shard.durations, hmms))

    def counted_classes(self, classes: Classes, step: str) -> tuple[HmmSet, np.ndarray]:
        """Prepare the output classes of a classifier that estimates posteriors.

        It warns of any phone that has no training frames.

        Args:
            classes: The classes to tell apart: "states", "monophone-states" or "phones".
            step: The classifier's name, for the warning.

        Returns:
            The classes' HMMs, with self-loops that fit the labels; and each class's number of
            frames, from which `stats.prior_bonus` makes its prior.
        """
        hmms = self.hmms.coarsened(classes)
        frames, visits = self.durations(hmms)
        hmms.warn_of_unseen(step, frames)
        return hmms.with_durations(frames, visits), frames

    def means(self, function: Callable[[Example], Mapping[str, np.ndarray]]) -> dict[str, Any]:
        """Average some per-frame values over the dataset, each with a confidence interval.

        Args:
            function: A function that takes an example, and returns a mapping from names to arrays
                of shape (frames,).

        Returns:
            For each name, a dictionary with the "mean" over all frames and its 95% "interval". The
            interval comes from resampling the speakers, and is None if there is only one.
        """
        frames, totals = Counter[str](), defaultdict[str, Counter[str]](Counter)
        for shard in self.map(partial(per_shard.totals, function)):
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
            frames: The approximate number of frames to draw. If the dataset has fewer, all are
                taken.
            seed: The seed of the random choice.
            hmms: The HMMs whose states label the frames.
            columns: The indices of the columns to keep; by default all.

        Returns:
            The frames, of shape (n, columns), and their states, of shape (n,). Without `hmms`,
            every state is -1.
        """
        draw = partial(
            per_shard.draw, frames / (self.seconds * self.layout.rate), seed, hmms, columns
        )
        drawn = itertools.chain.from_iterable(self.map(draw))
        first, first_states = next(drawn)
        # A bytearray grows in place, whereas concatenating arrays would hold every frame twice.
        held, states = bytearray(first.tobytes()), [first_states]
        for values, own_states in drawn:
            held += values.astype(first.dtype, copy=False).tobytes()
            states.append(own_states)
        shape = sum(map(len, states)), first.shape[1]
        return np.frombuffer(held, first.dtype).reshape(shape), np.concatenate(states)

    def buffers(
        self, hmms: HmmSet, size: int, seed: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Fill buffers with the frames of shuffled utterances, for minibatch training.

        It goes through the dataset again and again, and never stops. The frames of an utterance
        stay in their order.

        Args:
            hmms: The HMMs whose states label the frames.
            size: The number of frames in a buffer.
            seed: The seed of the utterances' order.

        Yields:
            Frames of shape (size, columns), and their states, of shape (size,). The same two arrays
            are overwritten each time, so copy anything that must be kept.
        """
        values, states = np.empty((size, self.layout.dim), np.float32), np.empty(size, np.int32)
        filled = 0
        for example in endless(self, seed):
            frames, labels = example.values, example.states(hmms)
            while len(frames):
                room = slice(filled, filled + (taken := min(len(frames), size - filled)))
                values[room], states[room] = frames[:taken], labels[:taken]
                frames, labels, filled = frames[taken:], labels[taken:], (filled + taken) % size
                if not filled:
                    yield values, states


def endless(data: Dataset, seed: int) -> Iterator[Example]:
    """Yield the examples epoch after epoch, each time in a new random order."""
    for epoch in itertools.count():
        yield from data.shuffled(seed * 100_000 + epoch)
