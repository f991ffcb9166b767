"""The minibatches that a PyTorch module learns from: crops, or whole utterances."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from phonefront.contracts.data import Dataset, endless
from phonefront.contracts.example import Example, seeded
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import HmmSet
from phonefront.contracts.probing import Timing
from phonefront.errors import some_of, warn
from phonefront.stats.training import Schedule
from phonefront.torch.options import HeadKind, TrainingOptions

# Arrays of a module's input, of shape (batch, rows, ...), each with its targets: (batch, targets).
Minibatch = list[tuple[np.ndarray, np.ndarray]]

_BUFFER_VALUES = 20_000_000
_FEWEST_UPDATES = 200
_USUAL_BATCH, _FEWEST_FRAMES, _CONTEXTS_IN_A_CROP = 16, 256, 4


@dataclass(frozen=True)
class Task:
    """What a module is to learn, and how its output follows its input.

    Attributes:
        options: The options of the training.
        head: The kind of classifier that follows the module, or None if it is one itself.
        hmms: The HMMs whose states are the classes.
        output: The timing of the module's frames.
        timing: How those frames follow its input.
        context: The number of rows before and after its own that a frame depends on, if bounded.
        utterances: The counts of utterances that `survey` gave, or None to learn from crops.
    """

    options: TrainingOptions
    head: HeadKind | None
    hmms: HmmSet
    output: Layout
    timing: Timing
    context: tuple[int, int] | None
    utterances: tuple[int, int] | None


def survey(
    data: Dataset, timing: Timing, uses_ctc: bool, name: str
) -> tuple[tuple[int, int], np.ndarray]:
    """Count the whole utterances that a module can learn from, and warn of the others.

    Returns:
        The numbers of those utterances and of all; and how often the transcripts have each phone.
    """
    usable, too_short, said = data.sum(partial(_surveyed, timing, uses_ctc, len(data.hmms.phones)))
    fault = "too few frames for the phones of its transcript"
    if not usable:
        raise ValueError(f"every utterance has {fault}; raise the frame rate")
    if too_short:
        warn(f"{name}: left out {len(too_short)} utterance(s) with {fault}: {some_of(too_short)}")
    return (usable, usable + len(too_short)), said


def _surveyed(
    timing: Timing, uses_ctc: bool, phones: int, shard: Iterable[Example]
) -> tuple[int, list[str], np.ndarray]:
    fits, said = {}, list[int]()
    for example in shard:
        fits[example.id] = _is_long_enough(timing, uses_ctc, example)
        said += example.transcript.phones if example.transcript else ()
    too_short = [key for key in fits if not fits[key]]
    return sum(fits.values()), too_short, np.bincount(np.array(said, int), minlength=phones)


def _is_long_enough(timing: Timing, uses_ctc: bool, example: Example) -> bool:
    phones = example.transcript.phones if uses_ctc and example.transcript else ()
    needed = len(phones) + int((np.diff(phones) == 0).sum())  # a blank parts equal phones
    return timing.count(len(example.values)) >= max(needed, 1)


def minibatches(data: Dataset, task: Task) -> tuple[Schedule, Iterator[Minibatch]]:
    """Return the schedule of the training, and its minibatches."""
    given = task.options.batch_size
    if task.utterances:
        return _utterances(data, task, *task.utterances, _USUAL_BATCH if given == "auto" else given)
    frames = _crop_frames(task)
    size = max(_USUAL_BATCH, _FEWEST_FRAMES // frames) if given == "auto" else given
    return _crops(data, task, frames, size)


def _crop_frames(task: Task) -> int:
    crop, timing = task.options.crop, task.timing
    frames = max(round((crop if isinstance(crop, int | float) else 1) * task.output.rate), 1)
    if crop == "auto" and task.context and task.head != "network":
        # Neighbouring frames are alike, so many short crops teach more than a few long ones.
        frames = min(frames, _CONTEXTS_IN_A_CROP * sum(task.context) // timing.hop + 1)
    return max(frames, math.ceil(timing.first / timing.hop))


def _crops(
    data: Dataset, task: Task, frames: int, batch_size: int
) -> tuple[Schedule, Iterator[Minibatch]]:
    """Plan minibatches of crops, whose targets are the states of the module's output frames.

    Utterances are put end to end and then cut, so that no crop is padded.
    """
    schedule = Schedule(
        data.seconds * task.output.rate,
        task.options.epochs,
        batch_size,
        length=frames,
        fewest_updates=_FEWEST_UPDATES,
    )
    size = schedule.buffer_size(task.timing.hop * data.layout.dim, _BUFFER_VALUES)
    buffers, random = _buffers(data, task, size), seeded("crops", task.options.seed)
    return schedule, (
        [(values[rows].reshape(len(rows), -1, *values.shape[2:]), states[rows])]
        for values, states, rows in schedule.minibatches(buffers, random)
    )


def _buffers(data: Dataset, task: Task, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Do what `Dataset.buffers` does, but with a hop's rows of input for each state."""
    values, states, held, hop = [], [], 0, task.timing.hop
    for example in endless(data, task.options.seed):
        count = math.ceil(len(example.values) / hop)
        rows = np.arange(count * hop).reshape(count, hop)
        values.append(example.values.take(rows, axis=0, mode="clip"))
        states.append(_states(task, example, count))
        held += count
        while held >= size:
            joined, labels = np.concatenate(values), np.concatenate(states)
            values, states, held = [joined[size:]], [labels[size:]], held - size
            yield joined[:size], labels[:size]


def _states(task: Task, example: Example, frames: int) -> np.ndarray:
    assert example.alignment
    return task.hmms.states(example.alignment, task.output.times(frames))


def _utterances(
    data: Dataset, task: Task, usable: int, total: int, seconds: float
) -> tuple[Schedule, Iterator[Minibatch]]:
    """Plan minibatches of whole utterances, without those that are too short.

    Each utterance is an array of its own, since padding would change the module's output.
    """
    options, uses_ctc = task.options, task.options.loss == "ctc"

    def targets(example: Example) -> np.ndarray:
        if not uses_ctc:
            return _states(task, example, task.timing.count(len(example.values)))
        assert example.transcript
        return np.array(example.transcript.phones, np.int64)

    size = max(round(seconds * total / data.seconds), 1)
    schedule = Schedule(usable, options.epochs, size, fewest_updates=_FEWEST_UPDATES)
    examples = filter(partial(_is_long_enough, task.timing, uses_ctc), endless(data, options.seed))
    pairs = ((example.values[None], targets(example)[None]) for example in examples)
    return schedule, (list(itertools.islice(pairs, schedule.batch_size)) for _ in itertools.count())
