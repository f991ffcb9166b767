"""The MLP/HMM hybrid."""

import itertools
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from phonefront import Dataset, HmmSet, Layout, Learned, option, seeded
from phonefront.simd import LANES
from phonefront.stats import Schedule, initial_layer, log_posteriors, product, train
from phonefront_plugins.classifiers.neural.hybrid import (
    Minibatch,
    NeuralHybrid,
    Start,
    output_layer,
)
from phonefront_plugins.classifiers.neural.mlp_network import Layer, loss_and_gradients

Width = Annotated[int, Field(ge=1, le=16384)]

_FEWEST_UPDATES = 500
_NOISE_BATCHES = 32  # the size of the pool of input noise, in minibatches


class Mlp(NeuralHybrid):
    """A multi-layer perceptron, whose posteriors are divided by the priors to score HMM states.

    It is trained by Adam on frames that stream from disk, with a learning rate that falls to zero.
    Several networks can be trained side by side, and their log posteriors averaged.
    """

    name = "mlp"
    fixed_options = (*NeuralHybrid.fixed_options, "parameters", "networks")

    layers: int = option(2, "The number of hidden layers.", ge=1, le=16)
    units: Width | Literal["auto"] = option(
        "auto",
        "The number of units in each hidden layer. With `auto`, a larger training set gets more.",
    )
    parameters: int | None = option(
        None,
        "The approximate number of weights in each network. If it is given, the number of hidden "
        "units is chosen to match.",
        ge=1,
        le=10**9,
    )
    networks: int = option(
        1,
        "The number of networks to train from different starting weights. Their log posteriors "
        "are averaged.",
        ge=1,
        le=32,
    )
    batch_size: int = option(
        512,
        "The number of frames in a minibatch. It is lowered on a tiny corpus, so that there are "
        "enough updates.",
        ge=8,
        le=65536,
    )
    learning_rate: float = option(
        0.002,
        "The peak learning rate. The rate rises to it over the first 3% of the updates, and then "
        "falls linearly to zero.",
        gt=0,
        le=1,
    )
    dropout: float = option(
        0.1, "The share of the hidden units that are dropped at random in training.", ge=0, le=0.9
    )
    input_noise: float = option(
        0.4,
        "The standard deviation of the noise that is added to the standardised input in training. "
        "More noise regularises more.",
        ge=0,
        le=10,
    )

    def layout(self) -> Layout:
        if self.parameters is not None and self.units != "auto":
            raise ValueError("give units or parameters, not both")
        return super().layout()

    def memory(self, frames: float, hmms: HmmSet) -> float:
        states = len(hmms.coarsened(self.classes))
        units, batch = self._units(frames, states), self._schedule(frames).batch_size
        weights = units * (self.source.dim + (self.layers - 1) * units + states)
        held = batch * (_NOISE_BATCHES * self.source.dim + (self.layers + 1) * units)
        return max(4 * self.networks * (4 * weights + held), super().memory(frames, hmms))

    def _train(self, data: Dataset, start: Start) -> Learned:
        frames = data.seconds * data.layout.rate
        schedule, threads = self._schedule(frames), min(data.cores, self.networks)
        randoms = [seeded(self.seed, n) for n in range(self.networks)]
        if start.origins is None:
            widths = (
                data.layout.dim,
                *[self._units(frames, len(start.hmms))] * self.layers,
                len(start.hmms),
            )
            networks = [
                [initial_layer(*sizes, random) for sizes in itertools.pairwise(widths)]
                for random in randoms
            ]
        else:
            old = deepcopy(self.learned["networks"])
            networks = [[*hidden, output_layer(last, start.origins)] for *hidden, last in old]
        # Each minibatch gets a random stretch of this noise, since drawing it afresh is slow.
        size = _NOISE_BATCHES * schedule.batch_size * data.layout.dim
        noise = self.input_noise * seeded(self.seed, "noise").standard_normal(size, np.float32)

        def of_one(
            layers: list[Layer], batch: Minibatch, random: np.random.Generator
        ) -> tuple[float, list[np.ndarray]]:
            values, states, rows = batch
            noisy, states = values[rows[:, 0]], states[rows[:, 0]]
            noisy += noise[random.integers(size - noisy.size) :][: noisy.size].reshape(noisy.shape)
            return loss_and_gradients(layers, noisy, states, self.dropout, random)

        def of_all(batches: tuple[Minibatch, ...]) -> tuple[float, list[np.ndarray]]:
            work = of_one, networks, batches, randoms
            losses, gradients = zip(*(pool.map(*work) if threads > 1 else map(*work)), strict=True)
            return sum(losses) / len(losses), list(itertools.chain(*gradients))

        # The networks train in step on the same buffers, each in an order of its own.
        buffers = itertools.tee(self._buffers(data, start, schedule), self.networks)
        with threadpool_limits(data.cores // threads), ThreadPoolExecutor(threads) as pool:
            losses = train(
                [array for layers in networks for layer in layers for array in layer],
                of_all,
                zip(*map(schedule.minibatches, buffers, randoms), strict=True),
                schedule,
                self.learning_rate,
                weight_decay=self.weight_decay,
                threads=threads,
                progress=data.rounds,
            )
        return {"networks": networks, "loss": losses}

    def _schedule(self, frames: float) -> Schedule:
        return Schedule(frames, self.epochs, self.batch_size, fewest_updates=_FEWEST_UPDATES)

    def _units(self, frames: float, classes: int) -> int:
        if self.parameters is None:
            return _auto_units(frames) if self.units == "auto" else self.units
        units = np.arange(1, 16385)
        outer = units * (self.source.dim + 1) + (units + 1) * classes
        return int(
            units[
                np.abs(outer + (self.layers - 1) * units * (units + 1) - self.parameters).argmin()
            ]
        )

    @cached_property
    def _networks(self) -> list[list[tuple[np.ndarray, np.ndarray]]]:
        """The networks' weights, laid out for inputs that have a column for each frame."""
        networks = self.learned["networks"]
        return [[(weights.T.copy(), bias[:, None]) for weights, bias in one] for one in networks]

    def score(self, values: np.ndarray) -> np.ndarray:
        return self._scores(self._log_posteriors(self._standardised(values)), values)

    def _log_posteriors(self, standardised: np.ndarray) -> np.ndarray:
        count = len(standardised)
        inputs = np.zeros((standardised.shape[1], max(count, LANES)), np.float32)
        inputs[:, :count] = standardised.T
        logits = np.zeros((count, len(self.hmms)), np.float32)
        for *hidden, (weights, bias) in self._networks:
            values = inputs
            for inner, shift in hidden:
                values = np.maximum(product(inner, values) + shift, 0)
            logits += (product(weights, values) + bias).T[:count]
        return log_posteriors(logits / len(self._networks))

    def summary(self) -> Mapping[str, Any]:
        arrays = (
            array for network in self.learned["networks"] for layer in network for array in layer
        )
        return {"parameters": sum(array.size for array in arrays), "loss": self.learned["loss"]}


def _auto_units(frames: float) -> int:
    return 64 * int(np.clip(round(frames**0.4 / 40), 1, 32))
