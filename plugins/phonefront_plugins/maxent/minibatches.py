"""The gradient of a MaxEnt model on a minibatch, and the gains by which constraints are induced."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from phonefront import HmmSet
from phonefront.stats import log_posteriors
from phonefront_plugins.maxent.families import Family, Model

# Standardised frames, their classes, and any noise to add to the raw constraints.
Batch = tuple[np.ndarray, np.ndarray, np.ndarray | None]

# Threads share a minibatch in a fixed number of pieces, so that no result depends on the cores.
_PIECES = 2
_CURVATURE_EVERY = 8
_SHARED_SCALE = 10.0  # makes a weight that all the classes share learn faster


class ClassSets:
    """The sets of classes that can share a constraint's weight.

    A set is one state, all the states at one position in a phone, or all the states. A shared
    weight is learnt from many frames, so a state's own weight need only correct it.
    """

    def __init__(self, hmms: HmmSet) -> None:
        place = hmms.phone * hmms.positions + hmms.position.argmax(axis=1)
        _, self._example, self._set_of = np.unique(place, return_index=True, return_inverse=True)
        self._classes = len(hmms)
        self._members = np.eye(len(self._example), dtype=np.float32)[self._set_of]
        # A set of one state would only repeat that state's constraints.
        self.distinct = np.r_[np.ones(len(hmms), bool), np.bincount(self._set_of) > 1, True]
        self.phone = np.r_[hmms.phone, hmms.phone[self._example], -1]

    def __len__(self) -> int:
        return len(self.phone)

    def by_class(self, weights: np.ndarray) -> np.ndarray:
        """Return each class's total weights, from weights that have a column for each set."""
        own, shared = weights[:, : self._classes], weights[:, self._classes : -1]
        return own + (shared + _SHARED_SCALE * weights[:, -1:]).take(self._set_of, axis=1)

    def by_set(self, sums: np.ndarray) -> np.ndarray:
        """Turn sums with a column for each class into sums for each set: `by_class` transposed."""
        shared = sums @ self._members
        return np.hstack([sums, shared, _SHARED_SCALE * shared.sum(axis=1, keepdims=True)])


class InducedModel:
    """A model in training, which also gathers what induction needs to know.

    Attributes:
        weights: A row for each feature or group and for the bias, and a column for each class set.
        active: The mask of the weights that are trained. The others stay at zero.
        inducing: Whether to add up every weight's gradient and curvature, to estimate its gain.
        losses: The cross-entropy of each minibatch so far, in nats.
    """

    def __init__(
        self,
        families: Sequence[Family],
        sets: ClassSets,
        log_priors: np.ndarray,
        penalty: float,
        threads: Executor,
    ) -> None:
        self._families, self._sets, self._penalty, self._threads = families, sets, penalty, threads
        self.weights = np.zeros((sum(map(len, families)) + 1, len(sets)), np.float32)
        self.weights[-1, : len(log_priors)] = log_priors
        self.active = np.zeros(self.weights.shape, bool)
        self.active[-1, : len(log_priors)] = True
        self.inducing, self.losses = False, list[float]()
        self._reset_sums()

    def _reset_sums(self) -> None:
        self._slope, self._curvature = np.zeros((2, *self.weights.shape), np.float32)
        self._steps = 0

    @property
    def model(self) -> Model:
        return Model(self._families, self._sets.by_class(self.weights))

    def loss_and_gradients(self, batch: Batch) -> tuple[float, list[np.ndarray]]:
        """Return a minibatch's cross-entropy in nats, and the gradient of the active weights."""
        values, classes, noise = batch
        with_curvature = self.inducing and not self._steps % _CURVATURE_EVERY
        noises = [None] * _PIECES if noise is None else np.array_split(noise, _PIECES)
        pieces = np.array_split(values, _PIECES), np.array_split(classes, _PIECES), noises
        found = zip(
            *self._threads.map(partial(_piece, self.model, with_curvature), *pieces), strict=True
        )
        entropy, slope, curvature = (sum(parts[1:], parts[0]) / len(values) for parts in found)
        gradient = self._sets.by_set(slope)
        if self.inducing:
            self._slope += gradient
            self._curvature += self._sets.by_set(curvature) if with_curvature else 0
            self._steps += 1
        if self._penalty:
            gradient[:-1] += self._penalty * self.weights[:-1]
        self.losses.append(float(entropy))
        return self.losses[-1], [gradient * self.active]

    def activate(self, total: int, candidates: np.ndarray) -> None:
        """Activate the candidates with the largest gains, until `total` constraints are active."""
        if count := total - int(self.active[:-1].sum()):
            gains = np.where(candidates & ~self.active, self._gains(), -1)
            self.active.flat[np.argpartition(-gains, count - 1, None)[:count]] = True

    def _gains(self) -> np.ndarray:
        """Return each constraint's gain in nats, to second order, since the last call."""
        slope = self._slope / self._steps
        curvature = self._curvature / -(-self._steps // _CURVATURE_EVERY)
        self._reset_sums()
        return slope**2 / (2 * (curvature + 0.01 * curvature.mean()) + 1e-20)


def entropy_of(model: Model, values: np.ndarray, classes: np.ndarray) -> float:
    logs = log_posteriors(model.scores(model.read(values)))
    return -float(logs[np.arange(len(logs)), classes].mean())


def _piece(
    model: Model,
    with_curvature: bool,
    values: np.ndarray,
    classes: np.ndarray,
    noise: np.ndarray | None,
) -> tuple[np.floating, np.ndarray, np.ndarray]:
    read, truth = model.read(values), (np.arange(len(values)), classes)
    if noise is not None:
        read[-1] = read[-1] + noise
    posteriors = model.scores(read)
    posteriors -= posteriors.max(axis=1, keepdims=True)
    np.exp(np.maximum(posteriors, -30, out=posteriors), out=posteriors)  # denormals are very slow
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    entropy = -np.log(posteriors[truth]).sum()
    curvature = (
        model.sums(read, posteriors * (1 - posteriors), 2) if with_curvature else np.zeros(())
    )
    posteriors[truth] -= 1
    return entropy, model.sums(read, posteriors), curvature
