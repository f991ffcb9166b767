"""P(x|c): where in the latent space each code is produced, and so P(c|x) by Bayes's rule."""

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
    """A mixture of diagonal Gaussians for each code.

    Attributes:
        priors: P(c), shape (codes,).
        weights: Shape (codes, components).
        means: Shape (codes, components, dim).
        variances: Shape (codes, components, dim).
        starts: Where paths have tended to be at each code, shape (codes, dim). The means may lie
            far from there, since they are trained to tell codes apart.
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
        """log P(x, c, component) as weights on [1, x, x²], one row for each component."""
        means, variances = self.means, self.variances
        constant = np.log(self.priors[:, None] * self.weights)
        constant -= 0.5 * (np.log(variances) + means * means / variances).sum(axis=2)
        terms = np.concatenate([constant[..., None], means / variances, -0.5 / variances], axis=2)
        return terms.reshape(self.weights.size, -1)

    @cached_property
    def _terms32(self) -> np.ndarray:
        return self.terms.astype(np.float32)

    def posteriors(self, points: np.ndarray) -> np.ndarray:
        """P(c|x) for points of shape (n, dim): shape (n, codes)."""
        joint = _powers(points) @ self.terms.T
        odds = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), -60))
        odds = odds.reshape(len(points), *self.weights.shape).sum(axis=2)
        return odds / odds.sum(axis=1, keepdims=True)

    def along(self, paths: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log P(c(t)|x(t)), and its gradient in x(t). A code of -1 counts for nothing.

        `paths` has shape (blocks, dim, frames) and `codes` (blocks, frames), in whole vectors.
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
        """The φ step: raise Σ log P(c|x) with the points fixed. P(c) stays as it is."""
        counts, sums, squares = np.split(
            diagonal_moments(points, codes, len(self.priors)), [1, 1 + points.shape[1]], axis=1
        )
        starts = sums / (counts + 1)
        scatter = squares - sums * starts
        spread = (scatter + 10 * scatter.sum(axis=0) / len(codes)) / (counts + 10)
        # The Gaussians of each code's own points may be a better start than the last round's map.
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
        """Return the map after a step in its log weights, means and log variances, as `terms`."""
        logits, shift, stretch = np.split(
            np.clip(step, -30, 30), [1, 1 + self.means.shape[2]], axis=2
        )
        weights = self.weights * np.exp(logits[..., 0]) + 1e-12
        variances = np.clip(self.variances * np.exp(stretch), *VARIANCE_RANGE)
        weights /= weights.sum(axis=1, keepdims=True)
        return replace(self, weights=weights, means=self.means + shift, variances=variances)

    def likelihood(self, points: np.ndarray, codes: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean of log P(c|x), and its gradient along the steps of `moved`."""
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
    """For 16 points: each log P(x, component), log P(x), and the gradient of -log P(x)."""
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
