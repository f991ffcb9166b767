"""The classifier `combine`, which adds up the log scores of several others."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from phonefront import (
    Classifier,
    Context,
    Dataset,
    Example,
    HmmSet,
    InnerClassifier,
    Layout,
    Learned,
    PhonefrontError,
    Stream,
    Supervision,
    Table,
    option,
    seeded,
)
from phonefront.hmm import PhoneLoop
from phonefront.stats import calibrate
from phonefront_plugins.classifiers.combining.score_sums import (
    SumStream,
    shared_states,
    weighted_sum,
)

_DEV_SECONDS = 1200.0
_CALIBRATION_SECONDS = 60.0
_SPREADS = (0.7, 0.45, 0.3)  # the standard deviation of the log weights in each round of the search
_CANDIDATES_PER_WEIGHT = 6


class Part(InnerClassifier):
    """One of the classifiers that are combined."""

    weight: Annotated[float, Field(ge=0, le=100)] | Literal["auto"] = option(
        "auto",
        "The factor on this classifier's log scores. With `auto`, it is chosen to lower the phone "
        "error rate on the dev set.",
    )


class Combine(Classifier):
    """The weighted sum of several classifiers' log scores, each from its own choice of columns.

    Classifiers that make different errors do better together. They need not have the same HMM
    states.
    """

    name = "combine"

    classifiers: tuple[Part, ...] = option(
        ...,
        "The classifiers to combine. Write each as a classifier, or as `{classifier: ..., "
        "columns: NAMES, weight: auto}`.",
        min_length=1,
        max_length=16,
    )
    seed: int = option(0, "The seed of the random search for the weights on the dev set.", ge=0)

    @property
    def uses_dev(self) -> bool:  # type: ignore[override]
        return self._has_auto_weights or any(part.uses_dev for part in self.classifiers)

    @property
    def _has_auto_weights(self) -> bool:
        return any(part.weight == "auto" for part in self.classifiers)

    @cached_property
    def _parts(self) -> list[Part]:
        learned = self.learned["classifiers"] if self.fitted else [None] * len(self.classifiers)
        pairs = zip(self.classifiers, learned, strict=True)
        return [part.bind(self.source, own) for part, own in pairs]

    def learns_from(self) -> Supervision:
        needs = {part.learns_from() for part in self.classifiers}
        return "transcripts" if "transcripts" in needs else "labels"

    def lookahead(self) -> float:
        return max(part.lookahead() for part in self._parts)

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return max(part.memory(frames, hmms) for part in self._parts)

    def layout(self) -> Layout:
        if all(part.weight == 0 for part in self._parts):
            raise ValueError("every weight is 0")
        for part in self._parts:
            part.layout()
        return super().layout()

    def fit(self, data: Dataset) -> Learned:
        return self._combined(data, [part.fit(data) for part in self._parts])

    def fit_further(self, data: Dataset) -> Learned:
        return self._combined(data, [part.fit_further(data) for part in self._parts])

    def _combined(self, data: Dataset, learned: Sequence[Learned]) -> Learned:
        parts = [
            part.bind(self.source, own) for part, own in zip(self._parts, learned, strict=True)
        ]
        if any(part.hmms.blank is not None for part in parts):
            raise PhonefrontError(
                "combine: a CTC model marks each phone at an instant of its own choice, so its "
                "scores cannot be added to those of another classifier"
            )
        hmms, states = shared_states([part.hmms for part in parts])
        weights = [part.weight for part in parts]
        if self._has_auto_weights:
            weights = self._search_weights(data, parts, hmms, states).tolist()
        return {"hmms": hmms, "classifiers": learned, "states": states, "weights": weights}

    def _search_weights(
        self, data: Dataset, parts: Sequence[Part], hmms: HmmSet, states: np.ndarray
    ) -> np.ndarray:
        """Find the weights by a random search on the dev set.

        Each round decodes with random weights near the current ones, and moves to the mean of the
        best third. On a small dev set, that mean depends less on luck than the single best would.
        """
        loop, dev = PhoneLoop.learn(data, hmms), data.dev.thinned(_DEV_SECONDS)
        free, random = np.array([part.weight == "auto" for part in parts]), seeded(self.seed)
        weights = np.array(
            [
                _first_guess(data, part) / len(parts) if part.weight == "auto" else part.weight
                for part in parts
            ]
        )
        # If some weights are fixed, a common factor on all of them is searched too. It takes the
        # place of the language model's weight, which is tuned later.
        scale = 1.0
        for round_ in data.rounds(len(_SPREADS)):
            size = _CANDIDATES_PER_WEIGHT * (free.sum() + (not free.all())) // 2, len(parts) + 1
            steps = random.normal(0, _SPREADS[round_], size) * [*free, not free.all()]
            steps = np.concatenate([steps, -steps])
            candidates = scale * weights * np.exp(steps[:, :-1] + steps[:, -1:])
            errors = dev.sum(partial(_errors, loop, parts, states, candidates))
            good = errors <= np.quantile(errors, 1 / 3)
            *moves, rescaled = np.exp(steps[good].mean(axis=0))
            weights, scale = weights * moves, scale * rescaled
        return weights

    def score(self, values: np.ndarray) -> np.ndarray:
        return self.open(Context()).run(values)

    def open(self, context: Context) -> Stream:
        scorers = [part.open(context) for part in self._parts]
        return SumStream(scorers, self.learned["states"], self.learned["weights"])

    def open_states(self, context: Context, states: np.ndarray) -> Stream:
        asked = [np.unique(own[states], return_inverse=True) for own in self.learned["states"]]
        pairs = zip(self._parts, asked, strict=True)
        scorers = [part.open_states(context, own) for part, (own, _) in pairs]
        return SumStream(scorers, [places for _, places in asked], self.learned["weights"])

    def summary(self) -> Mapping[str, Any]:
        pairs = zip(self._parts, self.learned["weights"], strict=True)
        return {"classifiers": [{**part.summary(), "weight": weight} for part, weight in pairs]}

    def explain(self) -> Iterator[Table]:
        rows = [[one["name"], one["weight"]] for one in self.summary()["classifiers"]]
        yield Table("Weights", ["classifier", "weight"], rows)
        for number, part in enumerate(self._parts, start=1):
            yield from (replace(one, title=f"{number}, {one.title}") for one in part.explain())


def _first_guess(data: Dataset, part: Part) -> float:
    """Return 1.5 times the factor on a part's scores that best predicts the dev set's states."""
    by_shard = data.dev.thinned(_CALIBRATION_SECONDS).map(partial(_some_scores, part))
    scores, states = map(np.concatenate, zip(*itertools.chain(*by_shard), strict=True))
    frames = data.durations(part.hmms)[0] + 0.1
    return 1.5 * calibrate(scores, frames / frames.sum(), states)


def _some_scores(part: Part, shard: Iterable[Example]) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(_scores(part, example)[::4], example.states(part.hmms)[::4]) for example in shard]


def _scores(part: Part, example: Example) -> np.ndarray:
    return part.open(Context(example.id)).run(example.values)


def _errors(
    loop: PhoneLoop,
    parts: Sequence[Part],
    states: np.ndarray,
    candidates: np.ndarray,
    shard: Iterable[Example],
) -> np.ndarray:
    errors = np.zeros(len(candidates), int)
    for example in shard:
        scores = [
            _scores(part, example).take(own, axis=1)
            for part, own in zip(parts, states, strict=True)
        ]
        errors += [loop.errors(weighted_sum(scores, weights), example) for weights in candidates]
    return errors
