"""The continuity map, which says where in the latent space each code is produced.

It models P(x|c), the density of the position x given the code c. Bayes's rule then gives P(c|x).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phonefront import simd
from phonefront.simd import LANES, kernel, load, splat, store
from phonefront.stats import diagonal_moments, maximise

VARIANCE_RANGE = (0.01, 25.0)  # paths are scaled to unit variance
_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class ContinuityMap:
    """A mixture of diagonal Gaussians over the latent space for each code.

    Attributes:
        priors: The probability P(c) of each code, of shape (codes,).
        weights: The mixture weights, of shape (codes, components).
        means: The Gaussians' means, of shape (codes, components, dim).
        variances: The Gaussians' variances, of shape (codes, components, dim).
        starts: The average position of the paths at each code, of shape (codes, dim), from which
            the search for a path starts. The means may lie far from these positions, since they are
            trained to tell the codes apart.
    """

    priors: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    starts: np.ndarray

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            name: getattr(self, name)
            for name in ("priors", "weights", "means", "variances", "starts")
        }

    @cached_property
    def terms(self) -> np.ndarray:
        """The coefficients of [1, x, x²] in log P(x, c, component), with a row per component."""
        means, variances = self.means, self.variances
        constant = np.log(self.priors[:, None] * self.weights)
        constant -= 0.5 * (np.log(variances) + means * means / variances).sum(axis=2)
        terms = np.concatenate([constant[..., None], means / variances, -0.5 / variances], axis=2)
        return terms.reshape(self.weights.size, -1)

    @cached_property
    def _terms32(self) -> np.ndarray:
        return self.terms.astype(np.float32)

    def posteriors(self, points: np.ndarray) -> np.ndarray:
        """Return P(c|x), of shape (n, codes), for points of shape (n, dim)."""
        joint = _powers(points) @ self.terms.T
        odds = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), -60))
        odds = odds.reshape(len(points), *self.weights.shape).sum(axis=2)
        return odds / odds.sum(axis=1, keepdims=True)

    def along(self, paths: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return log P(c(t)|x(t)) along each path, and its gradient with respect to x(t).

        `paths` has shape (blocks, dim, frames), and `codes` has shape (blocks, frames). The number
        of frames must be a multiple of `LANES`. Frames whose code is -1 are ignored.
        """
        if paths.shape[1:] != (self.means.shape[2], codes.shape[1]) or len(paths) != len(codes):
            raise ValueError("paths and codes do not match the map or each other")
        if codes.shape[1] % LANES or codes.max(initial=0) >= len(self.priors):
            raise ValueError(f"expected known codes, in blocks of a multiple of {LANES} frames")
        paths, codes = (
            np.require(paths, np.float32, ["C", "W"]),
            np.require(codes, np.int64, ["C", "W"]),
        )
        return _along(paths, codes, self._terms32, self.weights.shape[1])

    def rescaled(self, centre: np.ndarray, deviation: np.ndarray) -> "ContinuityMap":
        """Return the same map in the coordinates (x - centre) / deviation."""
        variances = np.clip(self.variances / deviation**2, *VARIANCE_RANGE)
        return replace(self, means=(self.means - centre) / deviation, variances=variances)

    def improved(self, points: np.ndarray, codes: np.ndarray, iterations: int) -> "ContinuityMap":
        """Return a map with a higher Σ log P(c|x) at these points, and the same priors P(c).

        This is the step of Hogden's algorithm that updates the map's parameters φ.
        """
        counts, sums, squares = np.split(
            diagonal_moments(points, codes, len(self.priors)), [1, 1 + points.shape[1]], axis=1
        )
        starts = sums / (counts + 1)
        scatter = squares - sums * starts
        spread = (scatter + 10 * scatter.sum(axis=0) / len(codes)) / (counts + 10)
        # Gaussians fitted to each code's points may be a better start than the last round's map.
        spread = np.clip(spread, *VARIANCE_RANGE)[:, None] * np.ones_like(self.variances)
        sides = np.sign(self.means - self.means.mean(axis=1, keepdims=True))
        fresh = replace(
            self, means=starts[:, None] + 0.3 * sides * np.sqrt(spread), variances=spread
        )
        best = max((self, fresh), key=lambda candidate: candidate.likelihood(points, codes)[0])
        unit = 0.1 * np.sqrt(len(codes) / len(counts) / (counts[..., None] + 20))

        def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = best.moved(unit * step).likelihood(points, codes)
            return value, unit * gradient

        step, _ = maximise(
            objective, np.zeros((*self.weights.shape, self.terms.shape[1])), iterations
        )
        return replace(best.moved(unit * step), starts=starts)

    def moved(self, step: np.ndarray) -> "ContinuityMap":
        """Return the map after adding `step` to its log weights, means and log variances.

        `step` has shape (codes, components, 1 + 2 * dim), with the three parts in that order.
        """
        logits, shift, stretch = np.split(
            np.clip(step, -30, 30), [1, 1 + self.means.shape[2]], axis=2
        )
        weights = self.weights * np.exp(logits[..., 0]) + 1e-12
        variances = np.clip(self.variances * np.exp(stretch), *VARIANCE_RANGE)
        weights /= weights.sum(axis=1, keepdims=True)
        return replace(self, weights=weights, means=self.means + shift, variances=variances)

    def likelihood(self, points: np.ndarray, codes: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the mean of log P(c|x), and its gradient with respect to `moved`'s step."""
        total, moments, size = 0.0, np.zeros(self.terms.shape), self.weights.shape[1]
        for start in range(0, len(points), _BLOCK):
            powers = _powers(points[start : start + _BLOCK]).astype(np.float32)
            own = (
                np.arange(len(powers))[:, None],
                size * codes[start : start + _BLOCK, None] + np.arange(size),
            )
            joint = powers @ self._terms32.T
            own_log, own_share = _normalised(joint[own])
            all_log, residual = _normalised(joint)
            residual[own] -= own_share
            total += (own_log - all_log).sum(dtype=float)
            moments -= residual.T @ powers
        moments = moments.reshape(*self.weights.shape, -1) / len(points)
        count, first, second = np.split(moments, [1, 1 + points.shape[1]], axis=2)
        shift = (first - count * self.means) / self.variances
        stretch = 0.5 * (
            (second - 2 * self.means * first + count * self.means**2) / self.variances - count
        )
        low, high = VARIANCE_RANGE
        stretch[np.where(stretch < 0, self.variances <= low, self.variances >= high)] = 0
        logits = count - self.weights[..., None] * count.sum(axis=1, keepdims=True)
        return total / len(points), np.concatenate([logits, shift, stretch], axis=2)


def _powers(points: np.ndarray) -> np.ndarray:
    return np.hstack([np.ones((len(points), 1)), points, points * points])


def _normalised(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's log-sum-exp and its softmax. `logs` is overwritten."""
    peak = logs.max(axis=1, keepdims=True)
    logs -= peak
    shares = np.exp(np.maximum(logs, -40, out=logs), out=logs)
    total = shares.sum(axis=1, keepdims=True)
    shares /= total
    return peak + np.log(total), shares


@kernel
def _along(
    paths: np.ndarray, codes: np.ndarray, terms: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    blocks, dim, frames = paths.shape
    logs, gradient = np.zeros((blocks, frames), np.float32), np.zeros(paths.shape, np.float32)
    joint, odds, norm = simd.scratch(len(terms)), simd.scratch(len(terms)), simd.scratch(1)
    for block in range(blocks):
        for first in range(0, frames, LANES):
            at = block * dim * frames + first
            _evidence(paths, at, terms, joint, odds, norm, gradient)
            for lane in range(LANES):
                code, t = codes[block, first + lane], first + lane
                if code < 0:
                    gradient[block, :, t] = 0
                    continue
                peak, total = -np.inf, 0.0
                for own in range(code * size, (code + 1) * size):
                    peak = max(peak, joint[own * LANES + lane])
                for own in range(code * size, (code + 1) * size):
                    total += np.exp(joint[own * LANES + lane] - peak)
                for own in range(code * size, (code + 1) * size):
                    share = np.exp(joint[own * LANES + lane] - peak) / total
                    for d in range(dim):
                        slope = terms[own, 1 + d] + 2 * terms[own, 1 + dim + d] * paths[block, d, t]
                        gradient[block, d, t] += share * slope
                logs[block, t] = peak + np.log(total) - norm[lane]
    return logs, gradient


@kernel
def _evidence(
    paths: np.ndarray,
    at: int,
    terms: np.ndarray,
    joint: np.ndarray,
    odds: np.ndarray,
    norm: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Compute log P(x, component), log P(x) and the gradient of -log P(x), for `LANES` points."""
    dim, frames = paths.shape[1], paths.shape[2]
    for k in range(len(terms)):
        value = splat(terms[k, 0])
        for d in range(dim):
            x = load(paths, at + d * frames)
            value = value + x * (terms[k, np.uint64(1 + d)] + x * terms[k, np.uint64(1 + dim + d)])
        store(joint, k * LANES, value)
    peak, total = simd.softmax(joint, len(terms), -40.0, odds)
    store(norm, 0, peak + simd.log(total))
    for d in range(dim):
        linear = quadratic = splat(0.0)
        for k in range(len(terms)):
            share = load(odds, k * LANES)
            linear = linear + share * terms[k, np.uint64(1 + d)]
            quadratic = quadratic + share * terms[k, np.uint64(1 + dim + d)]
        slope = linear + 2.0 * quadratic * load(paths, at + d * frames)
        store(gradient, at + d * frames, splat(0.0) - slope / total)
