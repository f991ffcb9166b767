"""The codebook, and the alternation that learns the map from audio alone."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import scipy.linalg

from phonefront import (
    Dataset,
    Example,
    HmmSet,
    Learned,
    PhonefrontError,
    Step,
    Table,
    option,
    seeded,
)
from phonefront_plugins.malcom.continuity_map import ContinuityMap
from phonefront_plugins.malcom.paths import Method, PathFinder, low_cosines
from phonefront_plugins.malcom.voice import sounds, voice_of

_CODEBOOK_FRAMES_PER_CODE = 200
_MAP_ITERATIONS = 8
_HELD_OUT_EVERY = 8
_VOICE_SECONDS = 900.0
_BITS = 1 / np.log(2)


class MalcomLearning(Step):
    """Options, `_learn`, and the codes and paths that follow from its result."""

    uses_dev = True

    codes: int = option(256, "The size of the codebook.", ge=2, le=16384)
    dim: int = option(6, "Of the latent space.", ge=1, le=64)
    components: int = option(1, "Gaussians in each code's P(x|c).", ge=1, le=16)
    cutoff: float = option(15.0, "No path has energy above this, in Hz.", gt=0)
    block: int = option(64, "Frames whose path is found together.", ge=16, le=1024, multiple_of=16)
    method: Method = option("conjugate-gradient", "How a path climbs.")
    path_iterations: int = option(10, "Steps of that climb.", ge=1, le=10_000)
    path_prior: float = option(
        0.5, "The precision of a prior that keeps paths finite.", ge=0, le=1e3
    )
    alternations: int = option(8, "Rounds of finding paths, then improving the map.", ge=0, le=1000)
    map_from: Literal["all", "held-out"] = option(
        "all", "Improve the map on all codes, as the paper does, or on some hidden from paths."
    )
    minutes: float = option(20.0, "How much speech to learn the map from.", gt=0, le=600)
    seed: int = option(0, "For the codebook and the held-out codes.", ge=0, le=2**31)

    def memory(self, frames: float, hmms: HmmSet) -> float:
        sample = min(frames, _CODEBOOK_FRAMES_PER_CODE * self.codes)
        gaussians = self.codes * self.components
        return max(
            32 * self.codes**2, 28 * sample * self.source.dim, gaussians * (8192 + 500 * self.dim)
        )

    def _check(self) -> None:
        if self.dim >= self.codes:
            raise ValueError(f"dim={self.dim} needs more than codes={self.codes}")

    def _learn(self, data: Dataset) -> Learned:
        own = {name: getattr(self, name) for name in MalcomLearning.model_fields}
        return data.remember(own, partial(self._codes_and_map, data))

    def _codes_and_map(self, data: Dataset) -> Learned:
        from sklearn.cluster import KMeans  # slow to import

        mean, variance = data.spread()
        values, _ = data.sample(_CODEBOOK_FRAMES_PER_CODE * self.codes, self.seed)
        standard = (values - mean) / np.sqrt(variance)
        if len(np.unique(standard, axis=0)) < self.codes:
            raise PhonefrontError(
                f"{self.name}: there are fewer distinct frames than codes={self.codes}"
            )
        clusters = KMeans(self.codes, init="random", n_init=1, max_iter=20, random_state=self.seed)
        learned: dict[str, Any] = {
            "mean": mean,
            "variance": variance,
            "codebook": clusters.fit(standard).cluster_centers_,
        }
        quantiser = self.bind(self.source, learned)
        blocks = np.concatenate(list(data.thinned(60 * self.minutes).map(quantiser._blocks_of)))
        continuity_map, history = self.alternate(blocks, data)
        finder = self.finder(continuity_map)
        learned |= {
            "map": continuity_map.to_arrays(),
            "history": history,
            "transitions": data.sum(quantiser._transitions_of),
            "deviations": np.sqrt(
                (finder.find(blocks[:: len(blocks) // 500 + 1]) ** 2).mean(axis=0) + 1e-6
            ),
        }
        heard = data.thinned(_VOICE_SECONDS).sum(partial(sounds, quantiser.quantise, self.codes))
        return learned | ({"voice": voice_of(*heard)} if heard[0].any() else {})

    def _judged(self, data: Dataset, learned: Learned) -> Learned:
        return {**learned, "dev": data.dev.means(self.bind(self.source, learned).judge)}

    def quantise(self, values: np.ndarray) -> np.ndarray:
        """The nearest code to each frame."""
        codebook = self.learned["codebook"]
        standard = (values - self.learned["mean"]) / np.sqrt(self.learned["variance"])
        nearest = [
            (part @ codebook.T - 0.5 * (codebook * codebook).sum(axis=1)).argmax(axis=1)
            for part in np.split(standard, range(4096, len(standard), 4096))
        ]
        return np.concatenate(nearest)

    def in_blocks(self, codes: np.ndarray) -> np.ndarray:
        """Cut the codes into rows of one block each. The last row is filled up with -1."""
        return np.pad(codes, (0, -len(codes) % self.block), constant_values=-1).reshape(
            -1, self.block
        )

    def _blocks_of(self, shard: Iterable[Example]) -> np.ndarray:
        blocks = [self.in_blocks(self.quantise(example.values)) for example in shard]
        return np.concatenate([np.empty((0, self.block), int), *blocks])

    def _transitions_of(self, shard: Iterable[Example]) -> np.ndarray:
        counts = np.zeros((self.codes, self.codes), np.int32)
        for example in shard:
            codes = self.quantise(example.values)
            np.add.at(counts, (codes[:-1], codes[1:]), 1)
        return counts

    @cached_property
    def continuity_map(self) -> ContinuityMap:
        return ContinuityMap(**self.learned["map"])

    @cached_property
    def bigram(self) -> np.ndarray:
        """P(code | previous code), by Witten-Bell smoothing."""
        counts = self.learned["transitions"]
        kinds = np.maximum(np.count_nonzero(counts, axis=1), 1)[:, None]
        return (counts + kinds * self.continuity_map.priors) / (
            counts.sum(axis=1, keepdims=True) + kinds
        )

    def finder(self, continuity_map: ContinuityMap) -> PathFinder:
        basis = low_cosines(self.block, self.cutoff * self.block / self.source.rate)
        return PathFinder(continuity_map, basis, self.path_prior, self.method, self.path_iterations)

    def alternate(
        self, blocks: np.ndarray, data: Dataset
    ) -> tuple[ContinuityMap, list[list[float]]]:
        """The map, and the bits a code after each round's path step and φ step."""
        continuity_map, history = self._first_map(blocks), []
        parts = np.array_split(np.arange(len(blocks)), min(len(blocks), 8))
        for step in data.rounds(self.alternations):
            seen = judged = blocks
            if self.map_from == "held-out":
                seen, judged = self._hold_out(blocks, step)
            finder = self.finder(continuity_map)
            coefficients = np.concatenate(
                list(data.parallel(finder.find, [seen[part] for part in parts]))
            )
            points = (coefficients @ finder.basis).transpose(0, 2, 1)
            # The likelihood cannot see the scale of the space, so it is fixed here.
            centre, deviation = (
                points[blocks >= 0].mean(axis=0),
                points[blocks >= 0].std(axis=0) + 1e-6,
            )
            points, codes = (points[judged >= 0] - centre) / deviation, judged[judged >= 0]
            before = continuity_map.rescaled(centre, deviation)
            continuity_map = before.improved(points, codes, _MAP_ITERATIONS)
            history.append(
                [
                    step + 1,
                    *(-_BITS * m.likelihood(points, codes)[0] for m in (before, continuity_map)),
                ]
            )
        return continuity_map, history

    def _hold_out(self, blocks: np.ndarray, *names: object) -> tuple[np.ndarray, np.ndarray]:
        """The blocks without some codes, and with only those."""
        hidden = seeded(self.seed, *names).integers(_HELD_OUT_EVERY, size=blocks.shape) == 0
        return np.where(hidden, -1, blocks), np.where(hidden, blocks, -1)

    def _first_map(self, blocks: np.ndarray) -> ContinuityMap:
        """Make a first map from a code's slowest functions, so that successive codes start near."""
        pairs = np.column_stack([blocks[:, :-1].ravel(), blocks[:, 1:].ravel()])
        counts = np.full((self.codes, self.codes), 1 / self.codes)
        np.add.at(counts, tuple(pairs[(pairs >= 0).all(axis=1)].T), 1)
        counts = (counts + counts.T) / (2 * counts.sum())
        priors = counts.sum(axis=1)
        slowest = [self.codes - 1 - self.dim, self.codes - 2]  # the very slowest is a constant
        centres = scipy.linalg.eigh(counts, np.diag(priors), subset_by_index=slowest)[1][:, ::-1]
        shape = (self.codes, self.components, self.dim)
        means = centres[:, None] + seeded(self.seed).normal(0, 0.2, shape) * (self.components > 1)
        return ContinuityMap(
            priors, np.full(shape[:2], 1 / self.components), means, np.full(shape, 0.5), centres
        )

    def judge(self, example: Example) -> dict[str, np.ndarray]:
        """The bits of codes that the path was not fitted to, beside other ways to predict them."""
        codes = self.quantise(example.values)
        blocks, continuity_map = self.in_blocks(codes), self.continuity_map
        finder, (seen, hidden) = self.finder(continuity_map), self._hold_out(blocks, example.id)
        where = np.flatnonzero(hidden.ravel() >= 0)

        def bits_under_path_of(given: np.ndarray) -> np.ndarray:
            logs, _ = continuity_map.along(finder.find(given) @ finder.basis, hidden)
            return -_BITS * logs.ravel()[where]

        unigram, known = continuity_map.priors[codes[where]], np.r_[-1, seen.ravel(), -1]
        before, after = known[where], known[where + 2]
        between = np.where(before[:, None] < 0, continuity_map.priors, self.bigram[before])
        between *= np.where(after[:, None] < 0, 1, self.bigram.T[after])
        return {
            "held_out_bits": bits_under_path_of(seen),
            "fitted_bits": bits_under_path_of(blocks),
            "two_sided_bits": np.log2(
                between.sum(axis=1) / between[range(len(where)), codes[where]]
            ),
            "unigram_bits": -np.log2(unigram),
            "bigram_bits": -np.log2(
                np.where(where > 0, self.bigram[codes[where - 1], codes[where]], unigram)
            ),
        }

    def summary(self) -> Mapping[str, Any]:
        return self.learned["dev"]

    def explain(self) -> Iterator[Table]:
        columns = ["round", "after the path step", "after the map step"]
        yield Table("Alternation", columns, self.learned["history"], "lines", "bits a code")
