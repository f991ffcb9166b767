"""The LSTM/HMM hybrid."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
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
from phonefront_plugins.classifiers.neural.hybrid import (
    Minibatch,
    NeuralHybrid,
    Start,
    output_layer,
)
from phonefront_plugins.classifiers.neural.lstm_network import Network


class Lstm(NeuralHybrid):
    """A bidirectional LSTM, whose posteriors are divided by the priors to score HMM states.

    A sequence takes only one frame in every `stride`, so each frame should describe its neighbours
    too, through deltas or LDA on spliced frames. The network scores overlapping windows, so it can
    stream, with a delay of some seconds.
    """

    name = "lstm"
    fixed_options = (*NeuralHybrid.fixed_options, "stride")

    layers: int = option(2, "The number of bidirectional LSTM layers.", ge=1, le=16)
    units: int = option(
        192,
        "The number of units in each direction of each layer. It must be a multiple of 16.",
        ge=LANES,
        le=4096,
    )
    stride: int = option(
        3,
        "The number of frames from one time step of a sequence to the next. With 3, the frames "
        "form three interleaved sequences.",
        ge=1,
        le=100,
    )
    steps: int = option(
        48,
        "The number of time steps in a training sequence. Scoring uses windows twice as long, so "
        "more steps mean more look-ahead.",
        ge=3,
        le=1000,
    )
    batch_size: int = option(16, "The number of sequences in a minibatch.", ge=2, le=1024)
    optimiser: Literal["adam", "soap"] = option(
        "adam",
        "The optimiser. Each update of SOAP takes longer than one of Adam, but lowers the loss "
        "more.",
    )
    learning_rate: float = option(
        0.006,
        "The peak learning rate. The rate rises to it over the first 3% of the updates, and then "
        "falls linearly to zero.",
        gt=0,
        le=1,
    )
    dropout: float = option(
        0.1,
        "The share of each layer's outputs that are dropped at random in training.",
        ge=0,
        le=0.9,
    )
    input_noise: float = option(
        0.2,
        "The standard deviation of the noise that is added to the standardised input in training. "
        "More noise regularises more.",
        ge=0,
        le=10,
    )
    mixup: float = option(
        0.4,
        "The strength of mixup: in training, each sequence and its labels are mixed with a random "
        "share of another, up to this share. 0 turns it off.",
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

    def _train(self, data: Dataset, start: Start) -> Learned:
        frames, random = data.seconds * data.layout.rate, seeded(self.seed)
        schedule = Schedule(
            frames, self.epochs, self.batch_size, length=self.steps, stride=self.stride
        )
        if start.origins is None:
            network = Network.initial(
                data.layout.dim, self.units, self.layers, len(start.hmms), random
            )
        else:
            network = deepcopy(self._network)
            network.output[:] = output_layer(network.output, start.origins)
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
                schedule.minibatches(self._buffers(data, start, schedule), random),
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
