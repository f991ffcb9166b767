"""From a dataset to a model with all three kinds of constraint: the trainer `adam`."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from phonefront import Dataset, HmmSet, Learned, option, seeded, suggest
from phonefront.stats import Mixtures, Schedule, train
from phonefront_plugins.maxent.constraints import constraint_curves
from phonefront_plugins.maxent.curves import KNOTS
from phonefront_plugins.maxent.families import Curves, Family, Groups, Raw
from phonefront_plugins.maxent.learning import BITS, MaxEntLearning, Selection
from phonefront_plugins.maxent.minibatches import Batch, ClassSets, Descent, entropy_of

_BUFFER_VALUES = 60_000_000
_BATCH = 1024
_FEWEST_UPDATES = 500
_ENOUGH_FRAMES = 4_000_000  # to train on, counting each pass
_INDUCING_SHARE = 0.4
_DEV_FRAMES = 4000
_FRAMES_PER_GAUSSIAN = 40


class AllFrames(MaxEntLearning):
    """The options and the learning that need `trainer: adam`."""

    curves: str | None = option("*", "adam: the columns that have one-feature constraints.")
    raw: str | None = option(None, "adam: the columns that are constraints as they are.")
    groups: tuple[str, ...] = option(
        (), "adam: groups of columns, each a name with wildcards, for multivariate mixtures."
    )
    group_components: int = option(
        16, "adam: the most Gaussians in one of those.", ge=1, le=1024, only_with={"groups": True}
    )
    epochs: Annotated[float, Field(gt=0, le=10_000)] | Literal["auto"] = option(
        "auto",
        "adam: passes over all the frames; auto is 2, and falls to 1 on a large corpus.",
        only_with={"trainer": ["adam"]},
    )
    learning_rate: float = option(
        0.003, "adam: at its peak.", gt=0, le=1, only_with={"trainer": ["adam"]}
    )
    input_noise: float = option(
        0.0,
        "adam: noise on the raw constraints, in standard deviations.",
        ge=0,
        le=10,
        only_with={"raw": True},
    )

    def _columns(self, pattern: str | None) -> np.ndarray:
        names = self.source.names
        found = [n for n, name in enumerate(names) if pattern and fnmatchcase(name, pattern)]
        if pattern and not found:
            raise ValueError(f"no column matches '{pattern}'; {suggest(pattern, names)}")
        return np.array(found, np.int64)

    def _rows(self) -> list[str]:
        """Return the name of what each row of weights is a constraint on."""
        names = np.array(self.source.names)
        raw = [f"raw {name}" for name in names[self._columns(self.raw)]]
        groups = [f"group {name}" for name in self.groups if len(self._columns(name))]
        return [*names[self._columns(self.curves)].tolist(), *groups, *raw]

    def _adam_memory(self, frames: float, classes: int) -> float:
        widest = max(len(self._columns(one)) for one in (self.curves, *self.groups))
        per_class = 16 * KNOTS * len(self._columns(self.curves)) + 64 * len(self._rows())
        buffer = min(frames * self.source.dim / 2, _BUFFER_VALUES)
        return classes * per_class + max(8 * min(frames, self.frames) * widest, 4 * buffer)

    def _families(self, learned: Learned) -> list[Family]:
        families: list[Family] = [
            Curves(self._columns(self.curves), learned["curves"], self.form == "raw"),
            Groups(
                [self._columns(name) for name in self.groups],
                [Mixtures(**arrays) for arrays in learned.get("groups", ())],
            ),
            Raw(self._columns(self.raw)),
        ]
        return [family for family in families if len(family)]

    def _descend(
        self, data: Dataset, hmms: HmmSet, counts: np.ndarray, selection: Selection
    ) -> Learned:
        mean, variance = data.spread()
        mean, scale = mean.astype(np.float32), (variance**-0.5).astype(np.float32)
        learned = {"hmms": hmms, "mean": mean, "scale": scale}
        learned |= self._constraints(data, hmms, mean, scale)
        dev_values, dev_classes = data.dev.sample(_DEV_FRAMES, self.seed, hmms)
        dev = (dev_values - mean) * scale, dev_classes

        frames, sets = counts.sum(), ClassSets(hmms)
        epochs = np.clip(_ENOUGH_FRAMES / frames, 1, 2) if self.epochs == "auto" else self.epochs
        schedule = Schedule(frames, epochs, _BATCH, fewest_updates=_FEWEST_UPDATES)
        penalty = 1 / (self.prior_variance * frames) if self.prior_variance else 0
        with ThreadPoolExecutor(data.cores) as threads:
            priors = np.log((counts + 0.1) / frames)
            descent = Descent(self._families(learned), sets, priors, penalty, threads)
            open_ = self._candidates(sets, descent.active.shape)
            if selection != "gain":
                descent.active |= self._without_induction(selection, open_) & open_
            wanted = min(self.constraints, int(open_.sum())) if selection == "gain" else 0
            inducing_updates = max(int(_INDUCING_SHARE * schedule.updates), 1)
            steps = min(-(-wanted // self.per_step), inducing_updates)
            every, history = inducing_updates // max(steps, 1), list[list[float]]()

            def record() -> None:
                chosen, recent = int(descent.active[:-1].sum()), np.mean(descent.losses[-every:])
                history.append([chosen, BITS * recent, BITS * entropy_of(descent.model, *dev)])

            def induce() -> None:
                if descent.inducing and not len(descent.losses) % every:
                    record()
                    descent.activate(wanted * len(history) // steps, open_)
                    descent.inducing = len(history) < steps

            descent.inducing = steps > 0
            train(
                [descent.weights],
                descent.loss_and_gradients,
                self._batches(data, hmms, schedule, mean, scale),
                schedule,
                self.learning_rate,
                progress=data.rounds,
                after_update=induce,
            )
            record()
        return learned | {
            "weights": sets.by_class(descent.weights),
            "active": descent.active[:-1],
            "phone_of_set": sets.phone,
            "history": history,
            "naive_bayes_bits": None,
        }

    def _candidates(self, sets: ClassSets, shape: tuple[int, ...]) -> np.ndarray:
        open_ = np.zeros(shape, bool)
        open_[:-1] = sets.distinct & (self.select_silence | (sets.phone != 0))
        open_[-1 - len(self._columns(self.raw)) :, -1] = (
            False  # the same for all classes, and so idle
        )
        return open_

    def _constraints(
        self, data: Dataset, hmms: HmmSet, mean: np.ndarray, scale: np.ndarray
    ) -> dict[str, object]:
        def sample(pattern: str | None) -> tuple[np.ndarray, np.ndarray]:
            columns = self._columns(pattern)
            values, classes = data.sample(self.frames, self.seed, hmms, columns.tolist())
            values -= mean[columns]
            values *= scale[columns]
            return values, classes

        def curves() -> np.ndarray:
            found = constraint_curves(
                data, *sample(self.curves), len(hmms), self.form, self.components
            )
            peak = 0 if self.form == "raw" else found.max(axis=1, keepdims=True)
            return ((found - peak) / (3 if self.form == "log-likelihood" else 1)).astype(np.float32)

        def mixtures(group: str) -> dict[str, np.ndarray]:
            values, classes = sample(group)
            sizes = np.bincount(classes, minlength=len(hmms)) // _FRAMES_PER_GAUSSIAN
            fitted = Mixtures.fit(
                values, classes, sizes.clip(1, self.group_components), smoothing=50
            )
            return fitted.to_arrays()

        shared = self.classes, self.frames, self.seed
        of_curves = shared, self.curves, self.form, self.components
        return {
            "curves": data.remember(of_curves, curves)
            if self.curves
            else np.empty((0, KNOTS, len(hmms))),
            "groups": [
                data.remember((shared, group, self.group_components), partial(mixtures, group))
                for group in self.groups
            ],
        }

    def _batches(
        self, data: Dataset, hmms: HmmSet, schedule: Schedule, mean: np.ndarray, scale: np.ndarray
    ) -> Iterator[Batch]:
        random, batch = seeded(self.seed, "minibatches"), schedule.batch_size
        buffers = data.buffers(hmms, schedule.buffer_size(len(mean), _BUFFER_VALUES), self.seed)
        # Each minibatch gets a random stretch of this noise, since drawing it afresh would cost as
        # much as computing the scores.
        width = len(self._columns(self.raw))
        noise = self.input_noise * random.standard_normal((4 * batch + 1) * width, np.float32)
        for values, classes, rows in schedule.minibatches(buffers, random):
            standardised = values[rows[:, 0]]
            standardised -= mean
            standardised *= scale
            stretch = noise[random.integers(3 * batch * width + 1) :][: batch * width]
            added = stretch.reshape(batch, width) if self.input_noise and width else None
            yield standardised, classes[rows[:, 0]], added
