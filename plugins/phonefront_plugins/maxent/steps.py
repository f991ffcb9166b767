"""The classifier `maxent` and the selector `maxent-select`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from phonefront import (
    Classifier,
    Dataset,
    Example,
    HmmSet,
    Layout,
    Learned,
    Selector,
    Supervision,
    option,
)
from phonefront.stats import divide_by_priors, log_posteriors
from phonefront_plugins.maxent.all_frames import AllFrames
from phonefront_plugins.maxent.families import Model
from phonefront_plugins.maxent.learning import MaxEntLearning, Selection


class MaxEnt(AllFrames, Classifier):
    """A maximum-entropy classifier, which adds the constraints that raise its likelihood most.

    A constraint is the score of one feature under one class's Gaussian mixture, so each class gets
    its own features, and its own number of them. Posteriors are divided by the priors for decoding.
    With `trainer: adam`, a constraint may also be a group's score under a multivariate mixture, or
    a raw feature.
    """

    name = "maxent"
    kind = Classifier.kind

    selection: Selection = option(
        "gain",
        "How the constraints are chosen: by their `gain` in likelihood, at `random`, or by taking "
        "`all` of them.",
    )
    iterations: int = option(
        100,
        "The number of iterations of L-BFGS or GIIS that train the final weights, once the "
        "constraints have been chosen.",
        ge=1,
        le=1_000_000,
        only_with={"trainer": ["lbfgs", "giis"]},
    )
    prior_scale: float = option(
        1.0,
        "The power to which the class priors are raised before the posteriors are divided by "
        "them. With 1 the division is Bayes' rule, and with 0 there is none.",
        ge=0,
        le=2,
    )

    def inactive_options(self) -> Mapping[str, str]:
        idle = dict(super().inactive_options())
        if not self.curves:
            idle |= dict.fromkeys(("form", "components"), "without `curves`")
        if not (self.curves or self.groups):
            idle["frames"] = "without `curves` or `groups`"
        if self.selection != "gain":
            inducing = "per_step", "patience", "step_iterations", "induction_frames"
            idle |= dict.fromkeys(inducing, f"with `selection: {self.selection}`")
        if self.selection == "all":
            idle["constraints"] = "with `selection: all`"
            if self.trainer != "adam":
                idle["select_silence"] = f"with `selection: all` and `trainer: {self.trainer}`"
        return idle

    def layout(self) -> Layout:
        if self.trainer != "adam" and (self.curves != "*" or self.raw or self.groups):
            raise ValueError("curves, raw and groups need `trainer: adam`")
        if not self.fitted and not self._rows():
            raise ValueError("it has no constraints; give curves, raw or groups")
        return super().layout()

    def memory(self, frames: float, hmms: HmmSet) -> float:
        if self.trainer == "adam":
            return self._adam_memory(frames, len(hmms.coarsened(self.classes)))
        return super().memory(frames, hmms)

    def fit(self, data: Dataset) -> Learned:
        hmms, frames = data.counted_classes(self.classes, self.name)
        if self.trainer == "adam":
            learned = self._learn_by_adam(data, hmms, frames, self.selection)
        else:
            learned = self._learn(data, hmms, self.selection, self.iterations)
        learned = {**learned, "frames": frames}
        return {**learned, "dev": data.dev.means(self.bind(self.source, learned)._frame_metrics)}

    @cached_property
    def _model(self) -> Model:
        return Model(self._families(self.learned), self.learned["weights"].astype(np.float32))

    def _log_posteriors(self, values: np.ndarray) -> np.ndarray:
        read = self._model.read((values - self.learned["mean"]) * self.learned["scale"])
        return log_posteriors(self._model.scores(read))

    def score(self, values: np.ndarray) -> np.ndarray:
        logs = self._log_posteriors(values)
        return divide_by_priors(logs, self.learned["frames"], self.prior_scale)

    def _frame_metrics(self, example: Example) -> dict[str, np.ndarray]:
        logs, states, phone = (
            self._log_posteriors(example.values),
            example.states(self.hmms),
            self.hmms.phone,
        )
        by_phone = np.exp(logs) @ np.eye(len(self.hmms.phones), dtype=np.float32)[phone]
        return {
            "dev_bits": -logs[np.arange(len(logs)), states] / np.log(2),
            "dev_frames_right": 100 * (by_phone.argmax(axis=1) == phone[states]),
        }

    def summary(self) -> Mapping[str, Any]:
        return {
            "constraints": int(self.learned["active"].sum()),
            **self.learned["dev"],
            "naive_bayes_dev_bits": self.learned["naive_bayes_bits"],
        }


class MaxEntSelect(MaxEntLearning, Selector):
    """Train a MaxEnt model, and keep the features whose constraints raised its likelihood most."""

    name = "maxent-select"
    kind = Selector.kind
    cheap = True

    count: int = option(39, "The number of features to keep.", ge=1)

    def learns_from(self) -> Supervision:
        return "labels"

    def layout(self) -> Layout:
        if self.trainer == "adam":
            raise ValueError("its trainer is lbfgs or giis")
        if self.count > self.source.dim:
            raise ValueError(
                f"count={self.count} is more than its input's {self.source.dim} columns"
            )
        return super().layout()

    def fit(self, data: Dataset) -> Learned:
        learned = self._learn(data, data.hmms.coarsened(self.classes), "gain", iterations=0)
        return {key: learned[key] for key in ("active", "gains", "history", "hmms")}

    def selected(self) -> Sequence[str]:
        gains = self.learned["gains"].sum(axis=1) if self.fitted else np.zeros(self.source.dim)
        best = np.argsort(-gains, kind="stable")[: self.count]
        return [self.source.names[index] for index in sorted(best)]
