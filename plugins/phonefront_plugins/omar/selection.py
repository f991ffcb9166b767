"""The feature selection that the selector `mmi` and the classifier `factor-streams` share."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phonefront import Dataset, HmmSet, Learned, Step, Table, option, some_of, warn
from phonefront.stats import bootstrap_interval
from phonefront_plugins.omar.factors import FactorTable
from phonefront_plugins.omar.sample import Sample
from phonefront_plugins.omar.search import Criterion, Problem, joint_search, swap_search

PHONES = "phones"
_COPY = 0.995  # two columns count as copies if their correlation is higher than this


class MmiSelection(Step):
    """The base of the steps that select features by mutual information.

    A subclass's `fit` must return the result of `_select` under the key "targets".
    """

    count: int = option(
        39, "The number of features to select. Omar and Hasegawa-Johnson call it M.", ge=1
    )
    swap: int = option(
        6,
        "The number of features that the search exchanges at each iteration. A larger number "
        "needs fewer iterations. Omar and Hasegawa-Johnson call it F.",
        ge=1,
        le=1000,
    )
    criterion: Criterion = option(
        "marginal",
        "How a set of features is scored. `marginal`, the published criterion, averages the "
        "features' separate mutual information with the class. `joint` uses the information of "
        "the whole vector, so it avoids redundant features.",
    )
    factors: Path | None = option(
        None,
        "A text file that gives each phone's phonological factors, such as voicing and manner. By "
        "default, a built-in table of English (ARPAbet) phones is used.",
    )
    baselines: dict[str, tuple[str, ...]] = option(
        {},
        "Sets of columns whose information is reported beside that of the selected features, for "
        "comparison. It maps a name for each set to a list of column names, which may contain "
        "wildcards.",
    )
    frames: int = option(
        60_000,
        "About how many training frames are sampled for selecting the features.",
        ge=100,
        le=10_000_000,
    )
    seed: int = option(0, "The random seed for sampling the training frames.", ge=0)

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 12 * min(frames, self.frames) * self.source.dim

    def _check(self) -> None:
        if self.count > self.source.dim:
            raise ValueError(
                f"count={self.count} is more than its input's {self.source.dim} columns"
            )
        for name in self.baselines:
            if not self._baseline(name):
                raise ValueError(f"the baseline '{name}' matches no column")

    def _baseline(self, name: str) -> list[int]:
        named = enumerate(self.source.names)
        return [
            index
            for index, column in named
            if any(fnmatchcase(column, p) for p in self.baselines[name])
        ]

    def _classes(self, target: str, phones: Sequence[str]) -> np.ndarray:
        if target == PHONES:
            return np.arange(len(phones))
        return FactorTable.read(self.factors).classes(target, phones)

    def _select(self, data: Dataset, targets: Sequence[str]) -> dict[str, Learned]:
        classes = [self._classes(target, data.hmms.phones) for target in targets]

        def select() -> list[Learned]:
            sample = Sample.of(data, self.frames, self.seed)
            return list(data.parallel(partial(self._search, sample), classes))

        settings = self.count, self.swap, self.criterion, self.baselines, self.frames, self.seed
        return dict(
            zip(
                targets,
                data.remember((settings, [of.tolist() for of in classes]), select),
                strict=True,
            )
        )

    def _search(self, sample: Sample, class_of_phone: np.ndarray) -> Learned:
        seen, unseen = np.split(class_of_phone[sample.phones], [sample.unseen])
        present, numbers = np.unique(seen, return_inverse=True)
        problem = Problem(sample.values[: sample.unseen], numbers, sample.cut)
        rows = sample.unseen + np.flatnonzero(np.isin(unseen, present))
        values, speakers = sample.values[rows], sample.speakers[rows]
        classes = np.searchsorted(present, class_of_phone[sample.phones[rows]])

        def measured(columns: list[int]) -> dict[str, Any]:
            bits, own = problem.unseen(columns, values, classes), speakers - speakers[0]
            return {
                "marginal": problem.marginal(columns, values).mean(),
                "joint": bits.mean(),
                "joint_interval": bootstrap_interval(np.bincount(own, bits), np.bincount(own)),
            }

        ranking = np.argsort(-problem.individual(), kind="stable").tolist()
        search = swap_search if self.criterion == "marginal" else joint_search
        trace = search(problem, ranking, self.count, self.swap)
        self._warn_of_copies(sample.values, sorted(trace.best))
        vectors = {
            "selected": trace.best,
            **{name: self._baseline(name) for name in self.baselines},
        }
        return {
            "columns": [self.source.names[index] for index in sorted(trace.best)],
            "trace": trace.bits,
            "from_first_vector": len({*trace.best} & {*trace.vectors[0]}) / self.count,
            "bits": {name: measured(columns) for name, columns in vectors.items()},
        }

    def _warn_of_copies(self, standardised: np.ndarray, columns: list[int]) -> None:
        chosen, names = standardised[:, columns], [self.source.names[one] for one in columns]
        alike = np.triu(np.abs(chosen.T @ chosen) > _COPY * len(chosen), k=1)
        if pairs := [f"{names[one]} and {names[other]}" for one, other in np.argwhere(alike)]:
            cure = "criterion: joint" if self.criterion == "marginal" else "a lower count"
            warn(
                f"{self.name}: selected columns that are copies of each other: "
                f"{some_of(pairs)}; {cure} would avoid that"
            )

    def summary(self) -> Mapping[str, Any]:
        return {"targets": self.learned["targets"]}

    def explain(self) -> Iterator[Table]:
        targets = self.learned["targets"]
        families = dict.fromkeys(map(_family, self.source.names))
        counts = [Counter(map(_family, found["columns"])) for found in targets.values()]
        rows: list[list[Any]] = [[family, *(of[family] for of in counts)] for family in families]
        yield Table("Selected features by type", ["type", *targets], rows, "bars", "features")

        traces = [found["trace"] for found in targets.values()]
        rows = [
            [step, *(trace[step] if step < len(trace) else None for trace in traces)]
            for step in range(max(map(len, traces)))
        ]
        yield Table(
            "Information by iteration",
            ["iteration", *targets],
            rows,
            "lines",
            f"{self.criterion} bits",
        )
        rows = [
            [target, name, bits["marginal"], bits["joint"]]
            for target, found in targets.items()
            for name, bits in found["bits"].items()
        ]
        yield Table(
            "Against baselines", ["target", "features", "mean marginal bits", "joint bits"], rows
        )


def _family(column: str) -> str:
    return re.sub(r"\d+$", "", column)
