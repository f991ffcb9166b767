"""Training by minibatch gradient descent: the schedule, the batches, the loop and first weights."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, TypeVar

import numpy as np

from phonefront.stats.adam import AdamW, Soap

Batch = TypeVar("Batch")
Progress = Callable[[int], Iterable[int]]

_WARM_UP = 0.03  # the share of the updates over which the learning rate rises
_ROUNDS = 20


class Schedule:
    """The plan of a training: its minibatches, its number of updates and its learning rates.

    A minibatch holds sequences of `length` frames. By default each is a single frame.

    Args:
        frames: The number of frames in the training set.
        epochs: The number of passes over the training set, which need not be whole.
        batch_size: The number of sequences in a minibatch.
        length: The number of frames in a sequence.
        stride: The distance between a sequence's frames. With 3, it takes every third frame.
        fewest_updates: If the training would have fewer updates than this, the batch size is
            lowered to an even number that gives about this many.

    Attributes:
        batch_size: The number of sequences in a minibatch, after any lowering.
        length: The number of frames in a sequence.
        updates: The number of updates in the whole training.
    """

    def __init__(
        self,
        frames: float,
        epochs: float,
        batch_size: int,
        *,
        length: int = 1,
        stride: int = 1,
        fewest_updates: int = 0,
    ) -> None:
        sequences = epochs * frames / length
        if fewest_updates:
            batch_size = min(batch_size, 2 * max(int(sequences / fewest_updates / 2), 1))
        self.batch_size, self.length = batch_size, length
        self.updates = max(round(sequences / batch_size), 1) if epochs else 0
        self._frames, self._stride = frames, stride

    def rate(self, update: int, peak: float) -> float:
        """Return the learning rate, which rises over 3% of the updates and then falls to zero.

        Args:
            update: The number of the update, counted from 0.
            peak: The learning rate at the end of the rise, to within 3%.
        """
        done = (update + 0.5) / self.updates
        return peak * min(done / _WARM_UP, 1 - done)

    def rounds(self, progress: Progress = range) -> Iterator[range]:
        """Yield the numbers of the updates in up to 20 groups, one for each point of a loss curve.

        Args:
            progress: A function that counts as `range` does, such as `Dataset.rounds`.
        """
        count = min(_ROUNDS, self.updates)
        for index in progress(count):
            yield range(index * self.updates // count, (index + 1) * self.updates // count)

    def buffer_size(self, columns: int, most_values: int = 40_000_000) -> int:
        """Return the number of frames to hold in memory and shuffle together.

        That is a whole number of minibatches, and up to half of the training set.

        Args:
            columns: The number of values in a frame.
            most_values: The number of values that a buffer may hold.
        """
        unit = self.batch_size * self.length * self._stride
        return max(int(min(most_values / columns, self._frames / 2) / unit), 1) * unit

    def minibatches(
        self, buffers: Iterable[tuple[np.ndarray, np.ndarray]], random: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Cut each buffer into sequences, and deal them into minibatches in a random order.

        Every frame of a buffer is used once. The cuts start at a random frame, so a sequence may
        wrap round from the end of the buffer to its start.

        Args:
            buffers: Pairs of frames and labels, each of `buffer_size` rows, as `Dataset.buffers`
                yields them.
            random: The generator that decides the cuts and the order.

        Yields:
            The whole buffer's frames and labels, and the numbers of the minibatch's rows in it, of
                shape (batch_size, length). A model may also read the frames around those rows.
        """
        length, stride = self.length, self._stride
        for values, labels in buffers:
            if not len(labels) or len(labels) % (self.batch_size * length * stride):
                raise ValueError("a buffer must hold whole minibatches; use `buffer_size`")
            place, phase = np.divmod(random.permutation(len(labels) // length), stride)
            starts = phase + stride * (length * place + random.integers(length, size=stride)[phase])
            for batch in starts.reshape(-1, self.batch_size, 1):
                yield values, labels, (batch + stride * np.arange(length)) % len(labels)


def initial_layer(inputs: int, outputs: int, random: np.random.Generator) -> list[np.ndarray]:
    """Draw the starting weights of an affine layer.

    Args:
        inputs: The number of the layer's inputs.
        outputs: The number of its outputs.
        random: The generator to draw from.

    Returns:
        Two float32 arrays: weights of shape (inputs, outputs), uniform within ±1/√inputs, and
            biases of shape (outputs,), which are zero.
    """
    weights = random.uniform(-1, 1, (inputs, outputs)) * inputs**-0.5
    return [weights.astype(np.float32), np.zeros(outputs, np.float32)]


def train(
    parameters: Sequence[np.ndarray],
    loss_and_gradients: Callable[[Batch], tuple[float, Sequence[np.ndarray]]],
    batches: Iterator[Batch],
    schedule: Schedule,
    learning_rate: float,
    *,
    weight_decay: float = 0.0,
    optimiser: Literal["adam", "soap"] = "adam",
    max_norm: float | None = None,
    threads: int = 1,
    progress: Progress = range,
    after_update: Callable[[], None] | None = None,
) -> list[float]:
    """Minimise a loss by minibatch gradient descent, changing the parameters in place.

    Args:
        parameters: The model's weights, as C-contiguous arrays of floats. They may come from
            `initial_layer`, or from an earlier training.
        loss_and_gradients: A function that takes a batch, and returns its loss and the gradient of
            that loss with respect to each parameter.
        batches: One batch for each update, from `Schedule.minibatches` or in any other form that
            `loss_and_gradients` takes, such as lists of whole utterances.
        schedule: The number of updates, and how the learning rate changes over them.
        learning_rate: The learning rate at the schedule's peak.
        weight_decay: At each update, matrices shrink by this factor times the learning rate.
        optimiser: Adam, or SOAP, which runs Adam in the eigenbasis of each matrix's recent
            gradients. SOAP's updates cost more, but it needs a few times fewer.
        max_norm: If given, a gradient whose norm is larger than this is scaled down to it.
        threads: The number of threads that share the optimiser's work. It does not change the
            result.
        progress: A function that counts as `range` does. `Dataset.rounds` shows a progress bar.
        after_update: A function to call after every update.

    Returns:
        The loss curve: the mean loss in each of up to 20 equal parts of the training.

    Example:
        This fits a line by least squares. In a step's `fit`, the buffers would be
        `data.buffers(hmms, schedule.buffer_size(data.layout.dim))`.

        >>> import itertools
        >>> import numpy as np
        >>> from phonefront.stats import Schedule, initial_layer, train
        >>> random = np.random.default_rng(0)
        >>> x = random.normal(size=(1000, 1))
        >>> weights, bias = initial_layer(1, 1, random)
        >>> def loss_and_gradients(batch):
        ...     inputs, targets, rows = batch
        ...     inputs, targets = inputs[rows[:, 0]], targets[rows[:, 0]]
        ...     error = inputs @ weights + bias - targets
        ...     return (error**2).mean() / 2, [inputs.T @ error / len(rows), error.mean(axis=0)]
        >>> schedule = Schedule(frames=1000, epochs=10, batch_size=20)
        >>> batches = schedule.minibatches(itertools.repeat((x, 2 * x + 1)), random)
        >>> losses = train([weights, bias], loss_and_gradients, batches, schedule, 0.1)
        >>> print(f"{weights.item():.2f} x + {bias.item():.2f}")
        2.00 x + 1.00
    """
    # Each array is optimised on its own, so each thread can have an optimiser for its share.
    by_size = sorted(range(len(parameters)), key=lambda index: -parameters[index].size)
    shares = [by_size[first::threads] for first in range(threads)]
    kind = {"adam": AdamW, "soap": Soap}[optimiser]
    optimisers = [kind([parameters[index] for index in share], weight_decay) for share in shares]
    curve = []
    with ThreadPoolExecutor(threads) as pool:
        each: Callable[..., Iterable[None]] = pool.map if threads > 1 else map
        for updates in schedule.rounds(progress):
            total = 0.0
            for update in updates:
                loss, gradients = loss_and_gradients(next(batches))
                if max_norm is not None:
                    gradients = _clipped(gradients, max_norm)
                parts = [[gradients[index] for index in share] for share in shares]
                rates = [schedule.rate(update, learning_rate)] * threads
                list(each(kind.step, optimisers, parts, rates))
                total += float(loss)
                if after_update:
                    after_update()
            curve.append(total / len(updates))
    return curve


def _clipped(gradients: Sequence[np.ndarray], max_norm: float) -> Sequence[np.ndarray]:
    excess = math.sqrt(sum(np.vdot(one, one) for one in gradients)) / max_norm
    return [one / excess for one in gradients] if excess > 1 else gradients
