"""The LSTM/HMM hybrid."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from phonefront import (
    Context,
    Dataset,
    HmmSet,
    Layout,
    Learned,
    OverlapStream,
    Stream,
    Table,
    option,
    seeded,
)
from phonefront.simd import LANES
from phonefront.stats import AdamW, log_posteriors
from phonefront_plugins.classifiers.neural.hybrid import Hybrid, learning_curve, rate_at
from phonefront_plugins.classifiers.neural.lstm_network import Network
from phonefront_plugins.classifiers.neural.sequences import Targets, blended, clipped
from phonefront_plugins.classifiers.neural.soap import Soap

_BUFFER_VALUES = 40_000_000


class Lstm(Hybrid):
    """A bidirectional LSTM, as a hybrid over the states of the labels.

    It steps over several frames at a time, so each frame should know its neighbours, by deltas or
    by LDA on spliced frames. It scores overlapping windows, and so streams, seconds behind.
    """

    name = "lstm"

    layers: int = option(2, "The number of layers.", ge=1, le=16)
    units: int = option(192, f"In each direction; a multiple of {LANES}.", ge=LANES, le=4096)
    stride: int = option(3, "Frames from one step of a sequence to the next.", ge=1, le=100)
    steps: int = option(48, "In a training sequence; twice as many in scoring.", ge=3, le=1000)
    epochs: float = option(5.0, "Passes over the training set and its copies.", gt=0, le=10_000)
    batch_size: int = option(16, "Sequences in an update.", ge=2, le=1024)
    optimiser: Literal["adam", "soap"] = option("adam", "SOAP's updates cost more, and gain more.")
    learning_rate: float = option(0.006, "At its peak.", gt=0, le=1)
    weight_decay: float = option(
        0.05, "Shrink weights by this times the learning rate.", ge=0, le=1
    )
    dropout: float = option(0.1, "The share of outputs dropped in training.", ge=0, le=0.9)
    input_noise: float = option(
        0.2, "Noise added in training, in standard deviations.", ge=0, le=10
    )
    mixup: float = option(
        0.4,
        "Blend up to this much of another sequence, and of its labels, into each.",
        ge=0,
        le=0.5,
    )

    def layout(self) -> Layout:
        if self.units % LANES:
            raise ValueError(f"units must be a multiple of {LANES}")
        return super().layout()

    def lookahead(self) -> float:
        return 2 * self.steps * self.stride / self.source.rate

    def memory(self, frames: float, hmms: HmmSet) -> float:
        states, dim, units = len(hmms.coarsened(self.classes)), self.source.dim, self.units
        weights = 2 * units * (4 * dim + 12 * self.layers * units + states)
        held = self.steps * max(self.batch_size, 2 * self.stride)
        held *= 4 * dim + 20 * self.layers * units + 2 * states
        return max(4 * (4 * weights + held), super().memory(frames, hmms))

    def _train(self, data: Dataset, hmms: HmmSet, mean: np.ndarray, scale: np.ndarray) -> Learned:
        frames, random = data.seconds * data.layout.rate, seeded(self.seed)
        batch = self.batch_size * self.steps
        room = min(_BUFFER_VALUES / data.layout.dim, frames / 2)
        updates = max(int(room / batch / self.stride), 1) * self.stride
        rounds = max(round(self.epochs * frames / (updates * batch)), 1)
        network = Network.initial(data.layout.dim, self.units, self.layers, len(hmms), random)
        buffers, losses = data.buffers(hmms, updates * batch, self.seed), np.zeros(rounds)
        with threadpool_limits(1), ThreadPoolExecutor(min(data.cores, 2)) as threads:
            optimiser: AdamW | Soap = AdamW(network.parameters, self.weight_decay)
            if self.optimiser == "soap":
                optimiser = Soap(network.parameters, self.weight_decay, threads.map)
            for round_ in data.rounds(rounds):
                values, states = next(buffers)
                values -= mean
                values *= scale
                for update, rows in enumerate(self._batches(len(values), random)):
                    loss, gradients = network.loss_and_gradients(
                        *self._disturbed(values[rows], states[rows], random),
                        self.dropout,
                        random,
                        threads.map,
                    )
                    done = (round_ + (update + 0.5) / updates) / rounds
                    optimiser.step(clipped(gradients), rate_at(done, self.learning_rate))
                    losses[round_] += loss / updates
        return {"network": vars(network), "loss": losses.tolist()}

    def _batches(self, frames: int, random: np.random.Generator) -> np.ndarray:
        """Deal the frames' numbers into batches, each of shape (time steps, sequences)."""
        strands = np.arange(frames).reshape(-1, self.stride).T
        shifted = [np.roll(strand, random.integers(self.steps)) for strand in strands]
        sequences = random.permutation(np.reshape(shifted, (-1, self.steps)))
        return sequences.reshape(-1, self.batch_size, self.steps).transpose(0, 2, 1)

    def _disturbed(
        self, values: np.ndarray, states: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, Targets]:
        values, targets = blended(values, states, self.mixup, random)
        values += self.input_noise * random.standard_normal(values.shape, np.float32)
        return values, targets

    @cached_property
    def _network(self) -> Network:
        return Network(**self.learned["network"])

    def _window_scores(self, values: np.ndarray) -> np.ndarray:
        count, dim = values.shape
        padded = np.pad(self._standardised(values), ((0, -count % self.stride), (0, 0)), "edge")
        logits = self._network.logits(padded.astype(np.float32).reshape(-1, self.stride, dim))
        return self._scores(log_posteriors(logits.reshape(len(padded), -1)[:count]), values)

    def open(self, context: Context) -> Stream:
        length, margin = 2 * self.steps * self.stride, self.steps // 3 * self.stride
        return OverlapStream(self._window_scores, len(self.hmms), length, margin)

    def score(self, values: np.ndarray) -> np.ndarray:
        return self.open(Context()).run(values)

    def summary(self) -> Mapping[str, Any]:
        parameters = sum(array.size for array in self._network.parameters)
        return {"parameters": parameters, "loss": self.learned["loss"]}

    def explain(self) -> Iterator[Table]:
        yield learning_curve(self.epochs, self.learned["loss"])
