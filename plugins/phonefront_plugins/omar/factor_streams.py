"""A classifier with one stream for each phonological factor, whose scores are combined."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from phonefront import Classifier, Dataset, Example, HmmSet, Layout, Learned, Table, option
from phonefront.stats import Mixtures, maximise
from phonefront_plugins.omar.factors import FactorTable
from phonefront_plugins.omar.selection import MmiSelection

_FRAMES_PER_GAUSSIAN = 100
_DEV_FRAMES = 30_000


@dataclass(frozen=True, eq=False)
class _Stream:
    """One factor's model: a mixture for each of its values at each position in a phone's HMM."""

    columns: list[int]
    mixtures: Mixtures
    class_of_state: np.ndarray

    def score(self, values: np.ndarray) -> np.ndarray:
        """Return this stream's log-likelihoods, of shape (frames, states)."""
        return self.mixtures.score(values.take(self.columns, axis=1)).take(
            self.class_of_state, axis=1
        )


class FactorStreams(MmiSelection, Classifier):
    """Score a phone by the weighted log-likelihoods of its voicing, manner, place and duration.

    Each of these phonological factors has its own stream: a set of features, selected as the step
    `mmi` selects them, and Gaussian mixtures over those features. The streams' weights are chosen
    to maximise the posteriors of the correct states on the dev set.
    """

    name = "factor-streams"
    kind = Classifier.kind
    uses_dev = True

    gaussians: int = option(
        13,
        "The maximum number of Gaussians in each mixture. A stream has one mixture for each value "
        "of its factor at each position in a phone's HMM.",
        ge=1,
        le=4096,
    )
    training_frames: int = option(
        600_000,
        "The number of training frames that are sampled to fit each stream's Gaussian mixtures.",
        ge=100,
        le=10**8,
    )

    def layout(self) -> Layout:
        self._check()
        return super().layout()

    def fit(self, data: Dataset) -> Learned:
        hmms = data.hmms.coarsened("monophone-states")
        targets = self._select(data, FactorTable.read(self.factors).factors)
        values_of = [self._classes(factor, hmms.phones)[hmms.phone] for factor in targets]
        streams = [
            self._train(
                data, hmms, found["columns"], values * hmms.positions + hmms.position.argmax(axis=1)
            )
            for found, values in zip(targets.values(), values_of, strict=True)
        ]
        frames, visits = data.durations(hmms)
        log_priors = np.log((frames + 0.1) / frames.sum())
        dev_values, dev_states = data.dev.sample(_DEV_FRAMES, self.seed, hmms)
        weights = _best_weights(
            np.array([s.score(dev_values) for s in streams]), log_priors, dev_states
        )
        by_factor = dict(zip(targets, zip(streams, values_of, strict=True), strict=True))
        accuracy = data.dev.means(partial(_percent_right, hmms, by_factor, log_priors))
        for found, values in zip(accuracy.values(), values_of, strict=True):
            found["commonest"] = 100 * np.bincount(values[dev_states]).max() / len(dev_states)
        return {
            "hmms": hmms.with_durations(frames, visits),
            "targets": targets,
            "streams": [
                {**vars(stream), "mixtures": stream.mixtures.to_arrays()} for stream in streams
            ],
            "weights": (weights / weights.sum()).tolist(),
            "dev_accuracy": accuracy,
        }

    def _train(
        self, data: Dataset, hmms: HmmSet, names: Sequence[str], class_of_state: np.ndarray
    ) -> _Stream:
        columns = [self.source.names.index(name) for name in names]
        values, states = data.sample(self.training_frames, self.seed, hmms, columns)
        classes = class_of_state[states]
        counts = np.bincount(classes, minlength=class_of_state.max() + 1)
        sizes = np.clip(counts // _FRAMES_PER_GAUSSIAN, 1, self.gaussians)
        return _Stream(columns, Mixtures.fit(values, classes, sizes), class_of_state)

    @cached_property
    def _streams(self) -> list[_Stream]:
        return [
            _Stream(**{**s, "mixtures": Mixtures(**s["mixtures"])}) for s in self.learned["streams"]
        ]

    def score(self, values: np.ndarray) -> np.ndarray:
        weighted = zip(self.learned["weights"], self._streams, strict=True)
        return np.sum([weight * stream.score(values) for weight, stream in weighted], axis=0)

    def summary(self) -> Mapping[str, Any]:
        weights = dict(zip(self.learned["targets"], self.learned["weights"], strict=True))
        return {
            **super().summary(),
            "weights": weights,
            "dev_accuracy": self.learned["dev_accuracy"],
        }

    def explain(self) -> Iterator[Table]:
        yield from super().explain()
        measured = zip(self.learned["dev_accuracy"].items(), self.learned["weights"], strict=True)
        rows = [
            [
                factor,
                weight,
                found["mean"],
                *(found["interval"] or (None, None)),
                found["commonest"],
            ]
            for (factor, found), weight in measured
        ]
        columns = ["factor", "weight", "frames right %", "from", "to", "commonest value %"]
        yield Table("Accuracy by factor on dev", columns, rows)


def _best_weights(scores: np.ndarray, log_priors: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return the stream weights that maximise the log posterior of the true `states`.

    `scores` holds log-likelihoods, of shape (streams, frames, states).
    """
    scores = np.maximum(scores - scores.max(axis=2, keepdims=True), -200)
    truth = scores[:, np.arange(len(states)), states].mean(axis=1, dtype=np.float64)

    def log_posterior(logs: np.ndarray) -> tuple[float, np.ndarray]:
        weights = np.exp(np.clip(logs, -12, 3))
        joint = np.tensordot(weights.astype(np.float32), scores, 1) + log_priors
        peak = joint.max(axis=1, keepdims=True)
        odds = np.exp(joint - peak)
        total = odds.sum(axis=1, keepdims=True)
        expected = np.tensordot(scores, (odds / total).astype(np.float32), 2) / len(states)
        return weights @ truth - (peak + np.log(total)).mean(), weights * (truth - expected)

    return np.exp(np.clip(maximise(log_posterior, np.full(len(scores), -2.0), 25)[0], -12, 3))


def _percent_right(
    hmms: HmmSet,
    streams: Mapping[str, tuple[_Stream, np.ndarray]],
    log_priors: np.ndarray,
    example: Example,
) -> dict[str, np.ndarray]:
    """Return, for each factor and frame, 100 if the stream alone is right, and 0 if not."""
    states, right = example.states(hmms), {}
    for factor, (stream, values) in streams.items():
        joint = stream.score(example.values) + log_priors
        odds = np.exp(joint - joint.max(axis=1, keepdims=True)) @ np.eye(values.max() + 1)[values]
        right[factor] = 100 * (odds.argmax(axis=1) == values[states])
    return right
