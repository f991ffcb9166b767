"""The one trainer of every step that is a module. Importing this imports PyTorch."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from phonefront.contracts.data import Dataset, seeded
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import HmmSet

_BUFFER_VALUES = 20_000_000
_POINTS = 20  # of the loss curve
_WARM_UP = 0.05
_FEWEST_UPDATES = 200
_HEAD_UNITS = 256


class Head(nn.Module):
    """The small network through which a frontend learns. It is thrown away afterwards."""

    def __init__(self, columns: int, classes: int) -> None:
        super().__init__()
        self.norm = nn.BatchNorm1d(columns, affine=False)
        self.hidden = nn.Sequential(
            nn.Conv1d(columns, _HEAD_UNITS, 3, padding=2, dilation=2), nn.ReLU()
        )
        self.output = nn.Linear(_HEAD_UNITS, classes)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        return self.output(self.hidden(self.norm(frames.transpose(1, 2))).transpose(1, 2))


@dataclass(frozen=True)
class Crops:
    """Batches of stretches of the training set, with the state at each frame of a step's output.

    Utterances are put end to end and then cut, so that nothing is padded.
    """

    data: Dataset
    hmms: HmmSet
    output: Layout
    hop: int
    frames: int  # of output, in a crop
    size: int  # of a batch
    seed: int

    @property
    def in_an_epoch(self) -> float:
        return self.data.seconds * self.output.rate / self.frames

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        random, crop = seeded("crops", self.seed), self.frames * self.hop
        crops = min(_BUFFER_VALUES / (crop * self.data.layout.dim), self.in_an_epoch)
        wanted = max(int(crops / self.size), 1) * self.size * self.frames
        values, states, held = [], [], 0
        for own_values, own_states in self._utterances():
            values.append(own_values)
            states.append(own_states)
            held += len(own_states)
            while held >= wanted:
                rows, labels = np.concatenate(values), np.concatenate(states)
                values, states = [rows[wanted * self.hop :]], [labels[wanted:]]
                held -= wanted
                rows = rows[: wanted * self.hop].reshape(-1, crop, *rows.shape[1:])
                labels = labels[:wanted].reshape(-1, self.frames)
                for batch in random.permutation(len(rows)).reshape(-1, self.size):
                    yield rows[batch], labels[batch]

    def _utterances(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for epoch in itertools.count():
            for example in self.data.shuffled(self.seed * 100_000 + epoch):
                assert example.alignment
                count = math.ceil(len(example.values) / self.hop)
                rows = np.minimum(np.arange(len(example.values), count * self.hop), -1)
                values = np.concatenate([example.values, example.values[rows]])
                yield values, self.hmms.states(example.alignment, self.output.times(count))


def updates_for(epochs: float, crops: float, most: int) -> tuple[int, int]:
    """Return the number of updates and the size of a batch, which is smaller on a tiny corpus."""
    size = int(np.clip(epochs * crops / _FEWEST_UPDATES, min(2, most), most))
    return math.ceil(epochs * crops / size), size


def train(
    logits_of: Callable[[np.ndarray], torch.Tensor],
    optimiser: torch.optim.Optimizer,
    crops: Crops,
    updates: int,
) -> list[float]:
    """Minimise the cross-entropy, at rates that rise and then fall to zero. Return its curve."""
    groups, batches, losses = optimiser.param_groups, iter(crops), []
    peaks = [group["lr"] for group in groups]
    parameters = [one for group in groups for one in group["params"]]
    points = np.array_split(np.arange(updates), min(_POINTS, updates))
    for point in crops.data.rounds(len(points)):
        total = 0.0
        for update in points[point]:
            done = (update + 0.5) / updates
            for group, peak in zip(groups, peaks, strict=True):
                group["lr"] = float(peak * min(done / _WARM_UP, 1 - done))
            values, states = next(batches)
            logits = logits_of(values)[:, : states.shape[1]]
            truth = torch.from_numpy(states[:, : logits.shape[1]]).to(logits.device, torch.long)
            loss = nn.functional.cross_entropy(logits.flatten(0, 1), truth.flatten())
            optimiser.zero_grad()
            loss.backward()
            if not (loss + nn.utils.clip_grad_norm_(parameters, 5.0)).isfinite():
                raise ValueError(
                    f"its loss or gradient is NaN or infinite at update {update + 1}; look for a "
                    "log, a root or a division at zero, or lower its learning_rate"
                )
            optimiser.step()
            total += loss.item()
        losses.append(total / len(points[point]))
    return losses
