"""Short-time cross-correlations of just the pairs that matter."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from phonefront import (
    Classes,
    Dataset,
    Example,
    HmmSet,
    Layout,
    Learned,
    PhonefrontError,
    Supervision,
    Table,
    WindowTransform,
    option,
    seeded,
)
from phonefront_plugins.bilmes.pairs import (
    Estimator,
    PairInformation,
    Piece,
    all_pairs,
    gather,
    overlap,
)


class Modcrossgram(WindowTransform):
    """R_ij(t, ℓ) = Σ_k w_k x_i(t + k) x_j(t + k - ℓ), for pairs ranked by mutual information.

    The window w is a Hann window centred on t. A pair gives the column `I*J@-ℓ`, and with `mirror`
    also `J*I@+ℓ`: the same product, seen from its earlier point. At lag 0 the two are one.
    """

    name = "modcrossgram"

    pairs: int = option(100, "K, the number of pairs.", ge=1, le=10_000)
    select: Literal["strongest", "weakest", "random", "squares"] = option(
        "strongest", "Which pairs; squares, a control, pairs each channel with itself alone."
    )
    mirror: Literal["distinct"] | bool = option(
        "distinct", "Give both columns of each pair: always, never, or unless they are the same."
    )
    max_lag: int = option(16, "In frames.", ge=0, le=200)
    window: int = option(1, "Frames on each side in the correlation's window.", ge=0, le=100)
    given: Classes | None = option(None, "Rank by I(X; Z | Q), with these classes as Q.")
    estimator: Estimator = option("gmm", "How information is estimated.")
    components: int = option(
        5, "Of each pair's mixture.", ge=1, le=32, only_with={"estimator": ["gmm"]}
    )
    grid: int = option(
        250,
        "Points along each axis where a mixture is sampled.",
        ge=10,
        le=2000,
        only_with={"estimator": ["gmm"]},
    )
    minutes: float = option(30.0, "How much speech to estimate from.", gt=0, le=600)
    study_overlap: bool = option(
        False, "Also rank on two halves of the speakers, and on the second's augmented copies."
    )
    seed: int = option(0, "For the random choice.", ge=0)

    def learns_from(self) -> Supervision:
        if self.select == "squares":
            return "nothing"
        if self.given:
            return "labels"
        return "nothing" if self.select == "random" and not self.study_overlap else "frames"

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 24 * min(frames, 60 * self.minutes * self.source.rate) * self.source.dim

    def fit(self, data: Dataset) -> Learned:
        method = PairInformation(self.estimator, self.components, self.grid, self.max_lag)
        hmms = data.hmms.coarsened(self.given) if self.given else None

        def ranking() -> np.ndarray:
            return method.measure(data, gather(data.thinned(60 * self.minutes), hmms))

        learned = {"bits": data.remember((method, self.given, self.minutes), ranking)}
        if not self.study_overlap:
            return learned
        copies = len({copy for shard in data.map(_copies) for copy in shard})
        pieces = gather(data.thinned(60 * self.minutes * 2 * copies), hmms)
        return {**learned, "overlap": _overlaps(method, data, pieces)}

    @cached_property
    def _candidates(self) -> np.ndarray:
        return all_pairs(self.source.dim, self.max_lag)

    @cached_property
    def _chosen(self) -> np.ndarray:
        if self.select == "random" or not self.fitted:
            order = seeded("pairs", self.seed).permutation(len(self._candidates))
        else:
            sign = -1 if self.select == "strongest" else 1
            order = np.argsort(sign * self.learned["bits"], kind="stable")
        return order[: self.pairs]

    @cached_property
    def _products(self) -> list[tuple[int, int, int]]:
        """For each column: a channel, the other channel, and the other's offset in time."""
        if self.select == "squares":
            return [(channel, channel, 0) for channel in range(self.source.dim)]
        products = []
        for i, j, lag in self._candidates[self._chosen].tolist():
            mirrored = lag > 0 if self.mirror == "distinct" else self.mirror
            products += [(i, j, -lag), (j, i, lag)][: 1 + mirrored]
        return products

    def layout(self) -> Layout:
        if self.source.dim**2 * (self.max_lag + 1) > 2_000_000:
            raise ValueError("its input's columns and max_lag make over 2,000,000 pairs")
        if self.select != "squares" and self.pairs > len(self._candidates):
            raise ValueError(
                f"pairs={self.pairs} is more than the {len(self._candidates)} there are"
            )
        names = self.source.names
        return self.source.renamed(
            f"{names[i]}*{names[j]}@{lag:+d}" for i, j, lag in self._products
        )

    def reach(self) -> tuple[int, int]:
        return self.max_lag + self.window, self.max_lag * bool(self.mirror) + self.window

    def apply(self, padded: np.ndarray) -> np.ndarray:
        count, channels = len(padded) - sum(self.reach()), np.ascontiguousarray(padded.T)
        span, start = count + 2 * self.window, self.max_lag
        products = np.array(
            [
                channels[i, start:][:span] * channels[j, start + lag :][:span]
                for i, j, lag in self._products
            ]
        )
        weights = np.hanning(2 * self.window + 3)[1:-1].astype(np.float32) / (self.window + 1)
        terms = (weight * products[:, k : k + count] for k, weight in enumerate(weights))
        return sum(terms, np.zeros((len(products), count), np.float32)).T.copy()

    def summary(self) -> Mapping[str, Any]:
        if self.learns_from() == "nothing":
            return {}
        bits = self.learned["bits"]
        return {
            "pairs_ranked": len(bits),
            "mean_bits": bits.mean(),
            "mean_bits_chosen": bits[self._chosen].mean(),
        }

    def explain(self) -> Iterator[Table]:
        if self.learns_from() == "nothing":
            return
        bits, (i, j, lag) = self.learned["bits"], self._candidates.T
        names, rate = self.source.names, self.source.rate
        chosen = [[names[i[n]], names[j[n]], 1000 * lag[n] / rate, bits[n]] for n in self._chosen]
        yield Table("Chosen pairs", ["now", "earlier", "lag in ms", "bits"], chosen)

        def density(frames: int, distance: int) -> float | None:
            # At lag 0 only j > i is listed, and the order of the two does not matter.
            there = (lag == frames) & (i - j == (distance if frames else -abs(distance)))
            return bits[there].mean() if there.any() else None

        distances = range(1 - len(names), len(names))
        rows = [
            [1000 * n / rate, *(density(n, d) for d in distances)] for n in range(self.max_lag + 1)
        ]
        yield Table(
            "Information density by channel distance",
            ["lag in ms", *map(str, distances)],
            rows,
            "map",
            "bits",
        )
        if overlaps := self.learned.get("overlap"):
            rows = [
                [band + 1, *shares]
                for band, shares in enumerate(zip(*overlaps.values(), strict=True))
            ]
            yield Table(
                "Overlap",
                ["5% band of ranks, strongest first", *overlaps],
                rows,
                "lines",
                "share in both",
            )


def _copies(shard: Iterable[Example]) -> list[str]:
    return [example.copy for example in shard]


def _overlaps(
    method: PairInformation, data: Dataset, pieces: Sequence[Piece]
) -> dict[str, np.ndarray]:
    """Half of the speakers, against the other half in each copy of the training set."""
    speakers = sorted({piece.speaker for piece in pieces})
    if len(speakers) < 2:
        raise PhonefrontError("modcrossgram: study_overlap needs at least two speakers")
    first = set(speakers[::2])
    reference = method.measure(data, [p for p in pieces if p.speaker in first and not p.copy])
    return {
        f"other speakers, {copy or 'unaltered'}": overlap(
            reference,
            method.measure(data, [p for p in pieces if p.speaker not in first and p.copy == copy]),
        )
        for copy in sorted({piece.copy for piece in pieces})
    }
