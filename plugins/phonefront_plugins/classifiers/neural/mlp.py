"""The MLP/HMM hybrid."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from phonefront import Dataset, HmmSet, Layout, Learned, Table, option, seeded
from phonefront.simd import LANES
from phonefront.stats import log_posteriors, product
from phonefront_plugins.classifiers.neural.hybrid import Hybrid, learning_curve
from phonefront_plugins.classifiers.neural.mlp_training import Schedule, Trainer

Width = Annotated[int, Field(ge=1, le=16384)]

_BUFFER_VALUES = 40_000_000
_FEWEST_UPDATES = 500


class Mlp(Hybrid):
    """A multi-layer perceptron, as a hybrid over the states of the labels.

    It is trained by Adam on frames that stream from disk, with a learning rate that falls to
    zero. Several networks train side by side, and their log posteriors are averaged.
    """

    name = "mlp"

    layers: int = option(2, "The number of hidden layers.", ge=1, le=16)
    units: Width | Literal["auto"] = option("auto", "In each hidden layer; auto follows the data.")
    parameters: int | None = option(
        None, "Choose the units so that a network has about this many weights.", ge=1, le=10**9
    )
    networks: int = option(1, "How many networks to train and average.", ge=1, le=32)
    epochs: float = option(5.0, "Passes over the training set and its copies.", gt=0, le=10_000)
    batch_size: int = option(512, "Frames in an update; fewer on a tiny corpus.", ge=8, le=65536)
    learning_rate: float = option(0.002, "At its peak.", gt=0, le=1)
    weight_decay: float = option(
        0.05, "Shrink weights by this times the learning rate.", ge=0, le=1
    )
    dropout: float = option(0.1, "The share of hidden units dropped in training.", ge=0, le=0.9)
    input_noise: float = option(
        0.4, "Noise added in training, in standard deviations.", ge=0, le=10
    )

    def layout(self) -> Layout:
        if self.parameters is not None and self.units != "auto":
            raise ValueError("give units or parameters, not both")
        return super().layout()

    def memory(self, frames: float, hmms: HmmSet) -> float:
        states = len(hmms.coarsened(self.classes))
        units, batch = self._units(frames, states), self._batch(frames)
        weights = units * (self.source.dim + (self.layers - 1) * units + states)
        held = batch * (32 * self.source.dim + (self.layers + 1) * units)  # noise, and activations
        return max(4 * self.networks * (4 * weights + held), super().memory(frames, hmms))

    def _train(self, data: Dataset, hmms: HmmSet, mean: np.ndarray, scale: np.ndarray) -> Learned:
        frames = data.seconds * data.layout.rate
        units = self._units(frames, len(hmms))
        batch = self._batch(frames)
        size = max(int(min(_BUFFER_VALUES / data.layout.dim, frames / 2) / batch), 1) * batch
        rounds = max(round(self.epochs * frames / size), 1)
        schedule = Schedule(
            rounds * size,
            batch,
            self.learning_rate,
            self.weight_decay,
            self.dropout,
            self.input_noise,
        )
        widths = data.layout.dim, *[units] * self.layers, len(hmms)
        trainers = [Trainer(widths, schedule, seeded(self.seed, n)) for n in range(self.networks)]
        buffers, losses = data.buffers(hmms, size, self.seed), []
        with (
            threadpool_limits(max(data.cores // self.networks, 1)),
            ThreadPoolExecutor(data.cores) as threads,
        ):
            for _ in data.rounds(rounds):
                values, states = next(buffers)
                values -= mean
                values *= scale
                working = [threads.submit(one.learn, values, states) for one in trainers]
                losses.append(float(np.mean([work.result() for work in working])))
        return {"networks": [one.layers for one in trainers], "loss": losses}

    def _batch(self, frames: float) -> int:
        return int(np.clip(self.epochs * frames / _FEWEST_UPDATES, 8, self.batch_size))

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

    def explain(self) -> Iterator[Table]:
        yield learning_curve(self.epochs, self.learned["loss"])


def _auto_units(frames: float) -> int:
    return 64 * int(np.clip(round(frames**0.4 / 40), 1, 32))
