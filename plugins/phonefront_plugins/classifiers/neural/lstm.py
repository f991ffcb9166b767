"""The LSTM/HMM hybrid."""

from collections.abc import Mapping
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
    option,
    seeded,
)
from phonefront.simd import LANES
from phonefront.stats import Schedule, log_posteriors, train
from phonefront_plugins.classifiers.neural.augmentation import mixup
from phonefront_plugins.classifiers.neural.hybrid import Minibatch, NeuralHybrid
from phonefront_plugins.classifiers.neural.lstm_network import Network


class Lstm(NeuralHybrid):
    """A bidirectional LSTM, as a hybrid over the states of the labels.

    It steps over several frames at a time, so each frame should know its neighbours, by deltas or
    by LDA on spliced frames. It scores overlapping windows, and so streams, seconds behind.
    """

    name = "lstm"

    layers: int = option(2, "The number of layers.", ge=1, le=16)
    units: int = option(192, f"In each direction; a multiple of {LANES}.", ge=LANES, le=4096)
    stride: int = option(3, "Frames from one step of a sequence to the next.", ge=1, le=100)
    steps: int = option(48, "In a training sequence; twice as many in scoring.", ge=3, le=1000)
    batch_size: int = option(16, "Sequences in an update.", ge=2, le=1024)
    optimiser: Literal["adam", "soap"] = option("adam", "SOAP's updates cost more, and gain more.")
    learning_rate: float = option(0.006, "At its peak.", gt=0, le=1)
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
        schedule = Schedule(
            frames, self.epochs, self.batch_size, length=self.steps, stride=self.stride
        )
        network = Network.initial(data.layout.dim, self.units, self.layers, len(hmms), random)
        threads = min(data.cores, 2)

        def loss_and_gradients(batch: Minibatch) -> tuple[float, list[np.ndarray]]:
            values, states, rows = batch
            inputs, targets = mixup(values[rows.T], states[rows.T], self.mixup, random)
            inputs += self.input_noise * random.standard_normal(inputs.shape, np.float32)
            return network.loss_and_gradients(inputs, targets, self.dropout, random, pool.map)

        with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
            losses = train(
                network.parameters,
                loss_and_gradients,
                schedule.minibatches(self._buffers(data, hmms, mean, scale, schedule), random),
                schedule,
                self.learning_rate,
                weight_decay=self.weight_decay,
                optimiser=self.optimiser,
                max_norm=1,  # a recurrent network's gradient can explode
                threads=threads,
                progress=data.rounds,
            )
        return {"network": vars(network), "loss": losses}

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
