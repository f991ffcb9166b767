"""The base classes of the hybrids, which score HMM states by estimating their posteriors."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, Self

import numpy as np

from phonefront import (
    Classes,
    Classifier,
    Dataset,
    HmmSet,
    InnerClassifier,
    Layout,
    Learned,
    PhonefrontError,
    Supervision,
    Table,
    option,
)
from phonefront.hmm import align, starting_classes
from phonefront.stats import Schedule, divide_by_priors
from phonefront_plugins.classifiers.combining.score_sums import weighted_sum
from phonefront_plugins.classifiers.gmm.state_mixtures import StateMixtures

Buffer = tuple[np.ndarray, np.ndarray]  # frames and their states
Minibatch = tuple[np.ndarray, np.ndarray, np.ndarray]  # as `Schedule.minibatches` yields it

# A network that knows the corpus's phones has less to change, and forgets at the full rate.
_RATE_FOR_KNOWN_PHONES = 0.3


class Start(NamedTuple):
    """What a hybrid's training begins with.

    Attributes:
        hmms: The HMMs whose states it learns to tell apart.
        mean: With `scale`, this standardises its input as (x - mean) × scale.
        scale: The factor on each column.
        origins: If a network is trained further, the old state that each state starts from.
    """

    hmms: HmmSet
    mean: np.ndarray
    scale: np.ndarray
    origins: np.ndarray | None = None


def output_layer(old: Sequence[np.ndarray], origins: np.ndarray) -> list[np.ndarray]:
    """Return the weights and biases of new states, copied from those of the old `origins`."""
    return [array.take(origins, axis=-1) for array in old]


class Hybrid(Classifier):
    """A classifier that scores a state by its posterior divided by its prior.

    It standardises its input, and can add the scores of Gaussian mixtures to its own.
    """

    classes: Classes = option(
        "states",
        "The classes that the step learns to tell apart: the tied HMM `states` of the forced "
        "alignment, `monophone-states`, or whole `phones`.",
    )
    prior_scale: float = option(
        1.0,
        "The power to which the class priors are raised before the posteriors are divided by "
        "them. With 1 the division is Bayes' rule, and with 0 there is none.",
        ge=0,
        le=2,
    )
    mixture_weight: float = option(
        0.0,
        "If this is above 0, a Gaussian mixture is also trained for each class, and its "
        "log-likelihood is added to the score with this weight.",
        ge=0,
        le=100,
    )
    mixture_columns: str = option(
        "*",
        "The input columns that the added Gaussian mixtures model, as a name that may hold "
        "wildcards.",
        only_with={"mixture_weight": True},
    )
    mixture_size: int = option(
        16,
        "The largest number of Gaussians in each of the added mixtures.",
        ge=1,
        le=1024,
        only_with={"mixture_weight": True},
    )
    seed: int = option(
        0,
        "The seed of all the random choices in training. Another seed gives a slightly different "
        "model.",
        ge=0,
        le=2**31,
    )

    @abstractmethod
    def _train(self, data: Dataset, start: Start) -> Learned:
        """Learn the posteriors of the states."""

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return self._mixtures.memory(frames, hmms) if self.mixture_weight else 0.0

    def fit(self, data: Dataset) -> Learned:
        hmms, frames = data.counted_classes(self.classes, self.name)
        mean, variance = data.spread()
        mean, scale = mean.astype(np.float32), (variance**-0.5).astype(np.float32)
        shared = {"hmms": hmms, "mean": mean, "scale": scale}
        if self.mixture_weight:
            shared["mixtures"] = self._mixtures.fit(data)["mixtures"]
        return {**shared, "frames": frames, **self._train(data, Start(hmms, mean, scale))}

    @cached_property
    def _mixtures(self) -> InnerClassifier:
        """The Gaussian mixtures whose scores are added if `mixture_weight` is not 0."""
        mixtures = StateMixtures(classes=self.classes, size=self.mixture_size, seed=self.seed)
        inner = InnerClassifier(classifier=mixtures, columns=self.mixture_columns)
        return inner.bind(self.source, self.learned if self.fitted else None)

    def layout(self) -> Layout:
        self._mixtures.layout()
        return super().layout()

    def _standardised(self, values: np.ndarray) -> np.ndarray:
        return (values - self.learned["mean"]) * self.learned["scale"]

    def _scores(self, log_posteriors: np.ndarray, values: np.ndarray) -> np.ndarray:
        scores = divide_by_priors(log_posteriors, self.learned["frames"], self.prior_scale)
        if not self.mixture_weight:
            return scores
        return weighted_sum([scores, self._mixtures.score(values)], [1, self.mixture_weight])


class NeuralHybrid(Hybrid):
    """A hybrid whose posteriors come from a neural network that learns from minibatches."""

    epochs: float = option(
        5.0,
        "The number of passes over the training set, including its augmented copies.",
        gt=0,
        le=10_000,
    )
    weight_decay: float = option(
        0.05,
        "At each update, the weights shrink by this factor times the learning rate. A larger "
        "value regularises more.",
        ge=0,
        le=1,
    )
    realignments: int = option(
        0,
        "How many times during training the network force-aligns the transcripts again, to get "
        "better labels. The epochs are shared equally among the stages in between.",
        ge=0,
        le=100,
    )

    fixed_options: ClassVar[tuple[str, ...]] = (
        "layers", "units", "classes", "mixture_weight", "mixture_columns", "mixture_size",
    )  # fmt: skip

    def learns_from(self) -> Supervision:
        return "transcripts" if self.realignments else "labels"

    def fit(self, data: Dataset) -> Learned:
        if not data.labelled:
            raise PhonefrontError(f"{self.name} needs labels to start from; add `labels_from:`")
        return self._in_stages(Hybrid.fit, data)

    def fit_further(self, data: Dataset) -> Learned:
        step = self
        if self.hmms.has_phones(data.hmms.phones, but_garbage=True):
            rate = _RATE_FOR_KNOWN_PHONES * dict(self)["learning_rate"]
            step = self.model_copy(update={"learning_rate": rate})
        return step._in_stages(NeuralHybrid._continued, data)

    def _in_stages(self, begin: Callable[[Self, Dataset], Learned], data: Dataset) -> Learned:
        """Share the epochs among stages, and let the network align the data again between them."""
        stage = self.model_copy(update={"epochs": self.epochs / (self.realignments + 1)})
        learned = begin(stage, data)
        for _ in range(self.realignments):
            stage = stage.bind(self.source, learned)
            more = stage._continued(data.relabel(partial(align, stage)))
            learned = {**more, "loss": [*learned["loss"], *more["loss"]]}
        return learned

    def _continued(self, data: Dataset) -> Learned:
        hmms, frames, origins = starting_classes(self, data, self.classes, self.learned["frames"])
        learned = {**self.learned, "hmms": hmms, "frames": frames}
        if self.mixture_weight:
            learned["mixtures"] = self._mixtures.fit_further(data)["mixtures"]
        start = Start(hmms, learned["mean"], learned["scale"], origins)
        return {**learned, **self._train(data, start)}

    def _buffers(self, data: Dataset, start: Start, schedule: Schedule) -> Iterator[Buffer]:
        """Yield buffers of standardised frames and their states, without end."""
        size = schedule.buffer_size(data.layout.dim)
        for values, states in data.buffers(start.hmms, size, self.seed):
            values -= start.mean
            values *= start.scale
            yield values, states

    def explain(self) -> Iterator[Table]:
        losses = self.learned["loss"]
        rows = [[self.epochs * n / len(losses), loss] for n, loss in enumerate(losses, start=1)]
        yield Table("Training", ["epoch", "cross-entropy in nats"], rows, "lines")
