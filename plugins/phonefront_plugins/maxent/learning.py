"""Training by L-BFGS or GIIS on a sample of frames, which the classifier and selector share."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from phonefront import Classes, Dataset, HmmSet, Learned, Step, Table, option, seeded
from phonefront_plugins.maxent import trainers
from phonefront_plugins.maxent.constraints import Form, constraint_curves
from phonefront_plugins.maxent.curves import KNOTS
from phonefront_plugins.maxent.induction import best_candidates
from phonefront_plugins.maxent.model import Sample

Selection = Literal["gain", "random", "all"]

_DEV_FRAMES = 30_000
BITS = 1 / np.log(2)


class MaxEntLearning(Step):
    """The options, the training and the report's tables that both MaxEnt steps have."""

    uses_dev = True

    classes: Classes = option(
        "phones",
        "The classes that the step learns to tell apart: the tied HMM `states` of the forced "
        "alignment, `monophone-states`, or whole `phones`.",
    )
    form: Form = option(
        "log-likelihood",
        "What a one-feature constraint measures: the feature's `log-likelihood` or `likelihood` "
        "under a class's Gaussian mixture, or its `raw` value.",
    )
    components: int = option(
        4,
        "The largest number of Gaussians in the mixture of each one-feature constraint.",
        ge=1,
        le=32,
        only_with={"form": ["log-likelihood", "likelihood"]},
    )
    constraints: int = option(1600, "The largest number of constraints to choose.", ge=1, le=10**7)
    per_step: int = option(
        20,
        "The number of constraints that each step of induction adds before the weights are "
        "estimated again.",
        ge=1,
        le=10**6,
    )
    select_silence: bool = option(False, "Let constraints be chosen for silence too.")
    patience: int | None = option(
        10,
        "Stop induction after this many steps without a fall in the dev set's cross-entropy, and "
        "keep the best step. With null, it never stops early.",
        ge=1,
        only_with={"trainer": ["lbfgs", "giis"]},
    )
    trainer: Literal["lbfgs", "giis", "adam"] = option(
        "lbfgs",
        "The algorithm that estimates the weights. `lbfgs` and `giis` train on a sample of the "
        "frames; `giis` is a form of iterative scaling, and is much slower. `adam` trains on all "
        "the frames. The classifier `maxent` takes all three, and `maxent-select` the first two.",
    )
    step_iterations: int = option(
        5,
        "The number of iterations of L-BFGS or GIIS after each step of induction.",
        ge=1,
        le=100_000,
        only_with={"trainer": ["lbfgs", "giis"]},
    )
    prior_variance: float | None = option(
        None,
        "The variance of a Gaussian prior on the weights. A smaller variance regularises more, "
        "and null means no prior.",
        gt=0,
    )
    frames: int = option(
        300_000,
        "The number of frames that are drawn at random to train on. The trainer `adam` fits only "
        "the constraints' Gaussian mixtures on them.",
        ge=100,
        le=10**8,
    )
    induction_frames: int = option(
        100_000,
        "The largest number of the sampled frames on which constraints are chosen. Fewer make "
        "induction faster.",
        ge=100,
        le=10**8,
        only_with={"trainer": ["lbfgs", "giis"]},
    )
    seed: int = option(
        0,
        "The seed of all the random choices in training. Another seed gives a slightly different "
        "model.",
        ge=0,
    )

    def memory(self, frames: float, hmms: HmmSet) -> float:
        classes = len(hmms.coarsened(self.classes))
        sample, curves = min(frames, self.frames), 32 * KNOTS * self.source.dim * classes
        return (
            13 * sample * self.source.dim
            + 8 * min(sample, self.induction_frames) * classes
            + curves
        )

    def _learn(self, data: Dataset, hmms: HmmSet, selection: Selection, iterations: int) -> Learned:
        """Choose the constraints, and then train their weights for so many `iterations`."""
        mean, variance = data.spread()
        mean, scale = mean.astype(np.float32), (variance**-0.5).astype(np.float32)

        def standardised(source: Dataset, frames: int) -> tuple[np.ndarray, np.ndarray]:
            values, classes = source.sample(frames, self.seed, hmms)
            values -= mean
            values *= scale
            return values, classes

        def sample(values: np.ndarray, classes: np.ndarray) -> Sample:
            return Sample(values, classes, curves, self.form == "raw", data.cores)

        values, classes = standardised(data, self.frames)
        curves = constraint_curves(data, values, classes, len(hmms), self.form, self.components)
        train, dev = sample(values, classes), sample(*standardised(data.dev, _DEV_FRAMES))
        weights = np.zeros(train.shape)
        weights[-1] = np.log((np.bincount(classes, minlength=len(hmms)) + 0.1) / len(classes))
        naive = np.vstack([np.ones(curves[:, 0].shape), weights[-1]])
        naive_bits = BITS * dev.entropy(naive) if self.form == "log-likelihood" else None
        curves -= _class_means(train)[:, None, :]  # the bias absorbs this, and training is quicker

        candidates = np.zeros(train.shape, bool)
        candidates[:-1] = self.select_silence | (hmms.phone > 0)
        gains, history = np.zeros(train.shape), list[list[float]]()
        if selection == "gain":
            every = len(values) // self.induction_frames + 1
            part = sample(values[::every], classes[::every])
            weights, gains, history = self._induce(data, part, dev, weights, candidates)
            active = gains > 0
        else:
            active = self._without_induction(selection, candidates)
        active[-1] = True
        if iterations:
            weights = self._train(train, weights, active, iterations)
        return {
            "mean": mean,
            "scale": scale,
            "curves": curves.astype(np.float32),
            "weights": weights,
            "active": active[:-1],
            "gains": gains[:-1],
            "history": history,
            "naive_bayes_bits": naive_bits,
            "hmms": hmms,
        }

    def _without_induction(self, selection: Selection, candidates: np.ndarray) -> np.ndarray:
        if selection == "all":
            return np.ones_like(candidates)
        active = np.zeros_like(candidates)
        active.flat[
            seeded(self.seed).permutation(np.flatnonzero(candidates))[: self.constraints]
        ] = True
        return active

    def _train(
        self, sample: Sample, weights: np.ndarray, active: np.ndarray, iterations: int
    ) -> np.ndarray:
        penalty = np.zeros(sample.shape)
        penalty[:-1] = 1 / (self.prior_variance * len(sample)) if self.prior_variance else 0
        train = trainers.lbfgs if self.trainer == "lbfgs" else trainers.giis
        return train(sample, weights, active, penalty, iterations)

    def _induce(
        self,
        data: Dataset,
        sample: Sample,
        dev: Sample,
        weights: np.ndarray,
        candidates: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, list[list[float]]]:
        """Add constraints a few at a time, and estimate the weights again after each step.

        Return the weights and gains of the step that is best on dev, or of the last if there is no
        `patience`, and the cross-entropies after every step.
        """
        gains, history = (
            np.zeros(sample.shape),
            [[0, BITS * sample.entropy(weights), BITS * dev.entropy(weights)]],
        )
        wanted, best, waited = min(self.constraints, candidates.sum()), (np.inf, weights, gains), 0
        for step in data.rounds(-(-wanted // self.per_step)):
            count, gains = min(self.per_step, wanted - step * self.per_step), gains.copy()
            for row, label, gain in best_candidates(
                sample, weights, candidates & (gains == 0), count
            ):
                gains[row, label] = max(gain, 1e-12)
            active = gains > 0
            active[-1] = True
            weights = self._train(sample, weights, active, self.step_iterations)
            held_out = BITS * dev.entropy(weights)
            history.append([np.count_nonzero(gains), BITS * sample.entropy(weights), held_out])
            waited += 1
            if held_out < best[0] or self.patience is None:
                best, waited = (held_out, weights, gains), 0
            elif waited >= self.patience:
                break
        return best[1], best[2], history

    def _rows(self) -> list[str]:
        return list(self.source.names)

    def explain(self) -> Iterator[Table]:
        active, hmms = self.learned["active"], self.learned["hmms"]
        if history := self.learned["history"]:
            yield Table(
                "Conditional entropy", ["constraints", "train", "dev"], history, "lines", "bits"
            )
        phone = self.learned.get("phone_of_set", hmms.phone)
        by_phone = np.bincount(phone[phone >= 0], active.sum(axis=0)[phone >= 0]).astype(int)
        rows: list[Any] = list(zip(hmms.phones, by_phone.tolist(), strict=True))
        yield Table("Constraints by phone", ["phone", "constraints"], rows, "bars")
        uses = dict(zip(self._rows(), active.sum(axis=1).tolist(), strict=True))
        yield Table("Constraints by feature", ["feature", "constraints"], list(uses.items()))
        families = Counter[str]()
        for name, count in uses.items():
            families[re.sub(r"\bd+_|(?<=post)_.*|_energy|\d+|@.*", "", name)] += count
        rows = [
            [family, 100 * count / max(families.total(), 1)] for family, count in families.items()
        ]
        yield Table("Constraints by feature family", ["family", "share %"], rows, "bars")


def _class_means(sample: Sample) -> np.ndarray:
    """Return each constraint's mean on the frames of its own class."""
    one_hot = np.eye(sample.shape[1], dtype=np.float32)
    sums, _ = sample.moments(lambda block: one_hot[block.classes])
    return sums[:-1] / np.maximum(sums[-1], 1e-12)
