"""The modcrossgram: short-time cross-correlations between selected pairs of channels."""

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
    """Short-time correlations between pairs of channels, chosen by their mutual information.

    A pair is channel i at the current frame and channel j, ℓ frames earlier. Its correlation is
    R_ij(t, ℓ) = Σ_k w_k x_i(t + k) x_j(t + k - ℓ), where w is a Hann window centred on t.

    A pair gives the column `I*J@-ℓ`. With `mirror` it also gives `J*I@+ℓ`, which is the same
    product placed at the time of the pair's earlier point. At lag 0 the two columns are equal.
    """

    name = "modcrossgram"

    pairs: int = option(
        100,
        "The number of pairs of channels whose correlations are output. Bilmes calls it K.",
        ge=1,
        le=10_000,
    )
    select: Literal["strongest", "weakest", "random", "squares"] = option(
        "strongest",
        "Which pairs to use: those with the most mutual information (`strongest`), those with the "
        "least (`weakest`), or `random` ones. `squares` is a control that only multiplies each "
        "channel by itself.",
    )
    mirror: Literal["distinct"] | bool = option(
        "distinct",
        "Whether each pair of channels also gives a second column, which looks ahead by the "
        "pair's lag where the first looks back. `distinct` adds it except at lag 0, where it would "
        "be a duplicate.",
    )
    max_lag: int = option(
        16, "The longest time lag between the two points of a pair, in frames.", ge=0, le=200
    )
    window: int = option(
        1,
        "The number of frames on each side over which a pair's product is averaged. 0 gives the "
        "product of single frames.",
        ge=0,
        le=100,
    )
    given: Classes | None = option(
        None,
        "If set, pairs are ranked by their mutual information conditioned on these classes, such "
        "as `phones`. That discounts whatever the class already explains, and needs labels.",
    )
    estimator: Estimator = option(
        "gmm",
        "How each pair's mutual information is estimated: from a Gaussian mixture as in Bilmes's "
        "paper (`gmm`), from the correlation coefficient (`linear`), or from a `histogram`.",
    )
    components: int = option(
        5,
        "The number of Gaussians in the mixture that is fitted to each pair.",
        ge=1,
        le=32,
        only_with={"estimator": ["gmm"]},
    )
    grid: int = option(
        250,
        "The number of points along each axis of the grid on which a pair's mixture is evaluated "
        "to compute its mutual information. Fewer points are faster, and less exact.",
        ge=10,
        le=2000,
        only_with={"estimator": ["gmm"]},
    )
    minutes: float = option(
        30.0,
        "The minutes of training speech from which the mutual information is estimated.",
        gt=0,
        le=600,
    )
    study_overlap: bool = option(
        False,
        "Whether to also report how stable the ranking of pairs is. The ranking from half of the "
        "speakers is compared with the rankings from the other half and from each augmented copy "
        "of that half.",
    )
    seed: int = option(0, "The random seed for choosing pairs with `select: random`.", ge=0)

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
        """For each output column, its two channels and the second one's offset in frames."""
        if self.select == "squares":
            return [(channel, channel, 0) for channel in range(self.source.dim)]
        products = []
        for i, j, lag in self._candidates[self._chosen].tolist():
            mirrored = lag > 0 if self.mirror == "distinct" else self.mirror
            products.append((i, j, -lag))
            if mirrored:
                products.append((j, i, lag))
        return products

    def layout(self) -> Layout:
        if self.source.dim**2 * (self.max_lag + 1) > 2_000_000:
            raise ValueError("its input's columns and max_lag make over 2,000,000 pairs")
        if self.select != "squares" and self.pairs > len(self._candidates):
            raise ValueError(
                f"pairs={self.pairs} is more than the {len(self._candidates)} possible pairs"
            )
        names = self.source.names
        return self.source.renamed(
            f"{names[i]}*{names[j]}@{lag:+d}" for i, j, lag in self._products
        )

    def reach(self) -> tuple[int, int]:
        ahead = self.max_lag if self.mirror else 0
        return self.max_lag + self.window, ahead + self.window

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
    """Compare the ranking from half of the speakers with the other half's, in each copy."""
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
