"""The trainer `adam`, which learns all three kinds of constraint from all the frames."""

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
from phonefront_plugins.maxent.minibatches import Batch, ClassSets, InducedModel, entropy_of

_BUFFER_VALUES = 60_000_000
_BATCH = 1024
_FEWEST_UPDATES = 500
_ENOUGH_FRAMES = 4_000_000  # `epochs: auto` aims to train on this many, over all its passes
_INDUCING_SHARE = 0.4
_DEV_FRAMES = 4000
_FRAMES_PER_GAUSSIAN = 40


class AllFrames(MaxEntLearning):
    """The options and the learning that need `trainer: adam`."""

    curves: str | None = option(
        "*",
        "The columns that are modelled one at a time, each by a curve for every class. Give a "
        "name, which may hold wildcards, or null for none. Any value but `*` needs "
        "`trainer: adam`.",
    )
    raw: str | None = option(
        None,
        "The columns whose standardised values are themselves constraints, as in logistic "
        "regression, as a name that may hold wildcards. It needs `trainer: adam`.",
    )
    groups: tuple[str, ...] = option(
        (),
        "Groups of columns, each as a name with wildcards. A group's log-likelihood under each "
        "class's multivariate Gaussian mixture is a constraint. It needs `trainer: adam`.",
    )
    group_components: int = option(
        16,
        "The largest number of Gaussians in each class's mixture for one of the `groups`.",
        ge=1,
        le=1024,
        only_with={"groups": True},
    )
    epochs: Annotated[float, Field(gt=0, le=10_000)] | Literal["auto"] = option(
        "auto",
        "The number of passes that the trainer `adam` makes over all the frames. With `auto` it "
        "is 2, and falls to 1 on a large corpus.",
        only_with={"trainer": ["adam"]},
    )
    learning_rate: float = option(
        0.003,
        "The peak learning rate of the trainer `adam`. The rate rises to it over the first 3% of "
        "the updates, and then falls linearly to zero.",
        gt=0,
        le=1,
        only_with={"trainer": ["adam"]},
    )
    input_noise: float = option(
        0.0,
        "The standard deviation of the noise that is added to the standardised `raw` constraints "
        "in training. More noise regularises more.",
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
        """Return the name of the feature or group that each row of weights belongs to."""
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

    def _learn_by_adam(
        self, data: Dataset, hmms: HmmSet, counts: np.ndarray, selection: Selection
    ) -> Learned:
        """Train the weights by Adam, and induce constraints during the first 40% of the updates."""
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
            induced = InducedModel(self._families(learned), sets, priors, penalty, threads)
            candidates = self._candidates(sets, induced.active.shape)
            if selection != "gain":
                induced.active |= self._without_induction(selection, candidates) & candidates
            wanted = min(self.constraints, int(candidates.sum())) if selection == "gain" else 0
            inducing_updates = max(int(_INDUCING_SHARE * schedule.updates), 1)
            steps = min(-(-wanted // self.per_step), inducing_updates)
            every, history = inducing_updates // max(steps, 1), list[list[float]]()

            def record() -> None:
                chosen, recent = int(induced.active[:-1].sum()), np.mean(induced.losses[-every:])
                history.append([chosen, BITS * recent, BITS * entropy_of(induced.model, *dev)])

            def induce() -> None:
                if induced.inducing and not len(induced.losses) % every:
                    record()
                    induced.activate(wanted * len(history) // steps, candidates)
                    induced.inducing = len(history) < steps

            induced.inducing = steps > 0
            train(
                [induced.weights],
                induced.loss_and_gradients,
                self._batches(data, hmms, schedule, mean, scale),
                schedule,
                self.learning_rate,
                progress=data.rounds,
                after_update=induce,
            )
            record()
        return learned | {
            "weights": sets.by_class(induced.weights),
            "active": induced.active[:-1],
            "phone_of_set": sets.phone,
            "history": history,
            "naive_bayes_bits": None,
        }

    def _candidates(self, sets: ClassSets, shape: tuple[int, ...]) -> np.ndarray:
        """Return a mask of the constraints that may be chosen, in the shape of the weights."""
        candidates = np.zeros(shape, bool)
        candidates[:-1] = sets.distinct & (self.select_silence | (sets.phone != 0))
        # A raw constraint that all the classes share adds the same to every score, so it is no use.
        candidates[-1 - len(self._columns(self.raw)) :, -1] = False
        return candidates

    def _constraints(
        self, data: Dataset, hmms: HmmSet, mean: np.ndarray, scale: np.ndarray
    ) -> dict[str, object]:
        """Fit the Gaussian mixtures behind the curves and the groups, on a sample of the frames."""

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
