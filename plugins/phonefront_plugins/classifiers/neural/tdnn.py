"""The TDNN/HMM hybrid."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import cached_property, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from phonefront import (
    Context,
    Dataset,
    HmmSet,
    Layout,
    Learned,
    Stream,
    Supervision,
    option,
    seeded,
)
from phonefront.stats import Schedule, log_posteriors, train
from phonefront_plugins.classifiers.neural.augmentation import distort, mixup, perturb_tempo
from phonefront_plugins.classifiers.neural.column_shift import best_fitting, shifted
from phonefront_plugins.classifiers.neural.hybrid import (
    Minibatch,
    NeuralHybrid,
    Start,
    output_layer,
)
from phonefront_plugins.classifiers.neural.losses import Criterion, state_and_phone_loss
from phonefront_plugins.classifiers.neural.tdnn_network import NEIGHBOURS, Network, Offsets
from phonefront_plugins.classifiers.neural.tdnn_stream import TdnnStream

_FEWEST_UPDATES = 300
_WIDEST_GAP = 3  # the gaps between the time steps that blocks splice cycle from 1 to this


class Tdnn(NeuralHybrid):
    """A time-delay neural network, whose posteriors are divided by the priors to score HMM states.

    It sees the neighbouring frames by itself, so its frontend needs no deltas or splicing, and it
    streams. Each of its time steps covers several frames. It is trained by the optimiser SOAP on
    two threads, and its weights are stored as float16.
    """

    name = "tdnn"
    fixed_options = (*NeuralHybrid.fixed_options, "bottleneck", "gated", "stride", "ahead")

    layers: int = option(6, "The number of residual blocks.", ge=1, le=64)
    units: int = option(192, "The number of units in each residual block.", ge=4, le=4096)
    bottleneck: int = option(
        64,
        "The number of columns that each block projects its input down to, before it splices "
        "three time steps together.",
        ge=2,
        le=1024,
    )
    gated: bool = option(
        False,
        "Use gated linear units in place of plain rectifiers. A block then takes longer to run, "
        "but can learn more.",
    )
    stride: int = option(
        3,
        "The number of frames from one time step of the network to the next. A larger stride is "
        "faster, and every frame still gets its own scores.",
        ge=1,
        le=100,
    )
    every_shift: bool = option(
        False,
        "Run the network once for each of the `stride` frames at which its time steps could "
        "start, and average the logits. Scoring then takes longer.",
    )
    ahead: float | None = option(
        None,
        "The longest look-ahead that the network may have, in seconds. By default it looks as far "
        "ahead as it looks back.",
        ge=0,
        le=100,
    )
    steps: int = option(
        40,
        "The number of time steps in a training sequence, each of `stride` frames.",
        ge=3,
        le=1000,
    )
    batch_size: int = option(
        24,
        "The number of sequences in a minibatch, rounded down to an even number. It is lowered on "
        "a tiny corpus, so that there are enough updates.",
        ge=2,
        le=1024,
    )
    learning_rate: float = option(
        0.008,
        "The peak learning rate. The rate rises to it over the first 3% of the updates, and then "
        "falls linearly to zero.",
        gt=0,
        le=1,
    )
    dropout: float = option(
        0.0, "The share of each block's units that are dropped at random in training.", ge=0, le=0.9
    )
    input_noise: float = option(
        0.1,
        "The standard deviation of the noise that is added to the standardised input in training. "
        "More noise regularises more.",
        ge=0,
        le=10,
    )
    mixup: float = option(
        0.0,
        "The strength of mixup: in training, each sequence and its labels are mixed with a random "
        "share of another, up to this share. 0 turns it off.",
        ge=0,
        le=0.5,
    )
    tempo: float = option(
        0.0,
        "The strength of tempo perturbation: in training, frames are skipped or repeated to make "
        "the speech faster or slower by up to about this share. 0 turns it off.",
        ge=0,
        le=1,
    )
    distortion: float = option(
        0.0,
        "The size, in standard deviations of the input, of a random affine map that is applied to "
        "each training sequence to imitate new speakers. 0 turns it off.",
        ge=0,
        le=10,
    )
    phone_weight: float = option(
        0.0,
        "The weight of the phones' cross-entropy, which is added to the states' in the loss. A "
        "wrong state of the right phone then costs less than a wrong phone.",
        ge=0,
        le=100,
    )

    column_shift: int = option(
        0,
        "With `start_from` and the model's own phones, the most columns by which the first layer "
        "may be moved up or down before training goes on. The shift that best fits the transcripts "
        "is chosen. On filter banks, this makes up for other vocal tracts, such as children's.",
        ge=0,
        le=100,
    )

    def learns_from(self) -> Supervision:
        return "transcripts" if self.column_shift else super().learns_from()

    def fit_further(self, data: Dataset) -> Learned:
        if not (self.column_shift and self.hmms.has_phones(data.hmms.phones, but_garbage=True)):
            return super().fit_further(data)
        first, *rest = self.learned["weights"]
        shifts = sorted(range(-self.column_shift, self.column_shift + 1), key=abs)
        moved = [
            {**self.learned, "weights": [shifted(first, self.source.dim, shift), *rest]}
            for shift in shifts
        ]
        quick = self.model_copy(update={"every_shift": False})
        best = best_fitting([quick.bind(self.source, one) for one in moved], data)
        learned = NeuralHybrid.fit_further(self.bind(self.source, moved[best]), data)
        return {**learned, "column_shift": self.learned.get("column_shift", 0) + shifts[best]}

    @property
    def _offsets(self) -> list[Offsets]:
        """The time steps that each block splices, relative to its own.

        A block that would exceed the limit `ahead` looks twice as far back, and not ahead.
        """
        frames = np.inf if self.ahead is None else round(self.ahead * self.source.rate, 6)
        spare, offsets = frames - (self.stride - 1 + NEIGHBOURS), []
        if spare < 0:
            least = (self.stride - 1 + NEIGHBOURS) / self.source.rate
            raise ValueError(f"with stride={self.stride}, ahead must be at least {least:g}")
        for layer in range(self.layers):
            gap = layer % _WIDEST_GAP + 1
            fits = gap * self.stride <= spare
            offsets.append((-gap, 0, gap) if fits else (-2 * gap, -gap, 0))
            if fits:
                spare -= gap * self.stride
        return offsets

    def layout(self) -> Layout:
        self.lookahead()
        return super().layout()

    def lookahead(self) -> float:
        steps = 1 + sum(latest for _, _, latest in self._offsets)
        return (steps * self.stride - 1 + NEIGHBOURS) / self.source.rate

    def memory(self, frames: float, hmms: HmmSet) -> float:
        inputs = self.source.dim * (self.stride + 2 * NEIGHBOURS)
        states = len(hmms.coarsened(self.classes))
        blocks = self.layers * self.units * (2 if self.gated else 1)
        weights = self.units * inputs + self.bottleneck * (4 * blocks + states)
        held = self.steps * self.batch_size * (3 * inputs + 4 * blocks + states)
        return max(4 * (8 * weights + held), super().memory(frames, hmms))

    def _train(self, data: Dataset, start: Start) -> Learned:
        # A batch is always two halves, so that the number of cores does not change the result.
        schedule = Schedule(
            data.seconds * data.layout.rate,
            self.epochs,
            self.batch_size // 2 * 2,
            length=self.steps * self.stride,
            fewest_updates=_FEWEST_UPDATES,
        )
        random, *of_halves = (seeded(self.seed, part) for part in range(3))
        if start.origins is None:
            widths = data.layout.dim, self.units, self.bottleneck, len(start.hmms)
            network = Network.initial(widths, self._offsets, self.stride, random, self.gated)
        else:
            network = deepcopy(self._network)
            network.output[:] = output_layer(network.output, start.origins)
        criterion, threads = state_and_phone_loss(start.hmms, self.phone_weight), min(data.cores, 2)

        def loss_and_gradients(batch: Minibatch) -> tuple[float, list[np.ndarray]]:
            values, states, rows = batch
            of_half = partial(self._gradients, network, criterion, values, states)
            halves = pool.map(of_half, rows[:, 0].reshape(2, -1), of_halves)
            (loss, gradients), (other_loss, others) = halves
            for gradient, other in zip(gradients, others, strict=True):
                gradient += other  # twice the mean will do, since SOAP ignores a gradient's scale
            return (loss + other_loss) / 2, gradients

        with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
            losses = train(
                network.parameters,
                loss_and_gradients,
                schedule.minibatches(self._buffers(data, start, schedule), random),
                schedule,
                self.learning_rate,
                weight_decay=self.weight_decay,
                optimiser="soap",
                threads=threads,
                progress=data.rounds,
            )
        weights = [array.astype(np.float16) for array in network.parameters]
        return {"weights": weights, "loss": losses}

    def _gradients(
        self,
        network: Network,
        criterion: Criterion,
        values: np.ndarray,
        states: np.ndarray,
        starts: np.ndarray,
        random: np.random.Generator,
    ) -> tuple[float, list[np.ndarray]]:
        length = self.steps * self.stride + 2 * NEIGHBOURS
        rows = perturb_tempo(starts - NEIGHBOURS, length, self.tempo, random) % len(values)
        given = distort(values[rows], self.distortion, random)
        given, targets = mixup(given, states[rows], self.mixup, random)
        # Uniform noise serves as well as Gaussian, and is drawn several times as fast.
        given += (random.random(given.shape, np.float32) - 0.5) * (12**0.5 * self.input_noise)
        targets = [(own[NEIGHBOURS:], shares[NEIGHBOURS:]) for own, shares in targets]
        return network.loss_and_gradients(given, targets, criterion, self.dropout, random)

    @cached_property
    def _network(self) -> Network:
        arrays = [array.astype(np.float32) for array in self.learned["weights"]]
        blocks = [arrays[start : start + 3] for start in range(2, len(arrays) - 4, 3)]
        return Network(arrays[:2], blocks, arrays[-4:-2], arrays[-2:], self._offsets, self.stride)

    def open(self, context: Context) -> Stream:
        def finish(logits: np.ndarray, values: np.ndarray) -> np.ndarray:
            return self._scores(log_posteriors(logits), values)

        shifts = self.stride if self.every_shift else 1
        return TdnnStream(self._network, shifts, self._standardised, finish)

    def score(self, values: np.ndarray) -> np.ndarray:
        return self.open(Context()).run(values)

    def summary(self) -> Mapping[str, Any]:
        parameters = sum(array.size for array in self.learned["weights"])
        found = {key: self.learned[key] for key in ("loss", "column_shift") if key in self.learned}
        return {"parameters": parameters, **found}
