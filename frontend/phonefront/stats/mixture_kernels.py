"""The compiled inner loops of `Mixtures`.

When densities are computed, a vector holds one value of successive frames. In training, where each
frame's class is known, those are a *tile* of frames of one class. When statistics are added up, a
vector holds successive columns of one frame, so rows are padded with zeros to whole vectors.
"""

from typing import NamedTuple

import numpy as np

from phonefront import simd
from phonefront.simd import LANES, kernel, load, native, store
from phonefront.simd.kernels import inner_kernel, lean_kernel

_NEGLIGIBLE = 1e-4  # a Gaussian with a lower posterior than this is skipped
TILE = 2 * LANES
_SUMMED = 16 * TILE  # the most frames that are added up in float32


def padded(rows: np.ndarray) -> np.ndarray:
    """Return a float32 copy whose rows are aligned in memory, and padded to whole vectors."""
    width = -(-rows.shape[1] // LANES) * LANES
    room = np.zeros(len(rows) * width + LANES, np.float32)
    aligned = room[-room.ctypes.data // 4 % LANES :][: len(rows) * width].reshape(-1, width)
    aligned[:, : rows.shape[1]] = rows
    return aligned


@kernel
def powers_of(values: np.ndarray, centre: np.ndarray, powers: np.ndarray) -> None:
    """Write x and x² of each centred frame x into a column of `powers`, below its first row."""
    count, dim = values.shape
    for start in range(0, count, LANES):  # in tiles, so that the rows stay in the cache
        for d in range(dim):
            for t in range(start, min(start + LANES, count)):
                value = values[np.uint64(t), d] - centre[d]
                powers[1 + d, np.uint64(t)], powers[1 + dim + d, np.uint64(t)] = (
                    value,
                    value * value,
                )


@kernel
def log_sum(densities: np.ndarray, offsets: np.ndarray, by_class: np.ndarray) -> None:
    """Turn the log densities of Gaussians into those of their mixtures, in `by_class`.

    Args:
        densities: The weighted log densities, of shape (gaussians, frames).
        offsets: The first Gaussian of each mixture, and then the end of the last mixture.
        by_class: The output, with a row for each mixture.
    """
    width = densities.shape[1]
    for index in range(len(offsets) - 1):
        first, last = offsets[index] - offsets[0], offsets[index + 1] - offsets[0]
        for frame in range(0, width, LANES):
            store(by_class, index * width + frame, log_sum_of(densities, first, last, frame))


@simd.inlined_kernel
def log_sum_of(densities: np.ndarray, first: int, last: int, frame: int) -> simd.Vector:
    """Return the log-sum-exp of the rows `first:last`, for a vector of frames from `frame` on."""
    width = densities.shape[1]
    peak = load(densities, first * width + frame)
    for gaussian in range(first + 1, last):
        peak = simd.maximum(peak, load(densities, gaussian * width + frame))
    if last - first > 1:
        total = simd.splat(0.0)
        for gaussian in range(first, last):
            total = total + simd.exp(load(densities, gaussian * width + frame) - peak)
        peak = peak + simd.log(total)
    return peak


@kernel
def transpose(by_class: np.ndarray, scores: np.ndarray) -> None:
    """Copy scores of shape (classes, frames) into an array of shape (frames, classes)."""
    width, count = by_class.shape[1], scores.shape[1]
    for frame in range(0, width, native.LANES):
        # A row's last tile may overrun into the next row, so it is written before the others.
        for first in range((count - 1) // native.LANES * native.LANES, -1, -native.LANES):
            native.transpose(
                by_class, first * width + frame, width, scores, frame * count + first, count
            )


class Labelled(NamedTuple):
    """Frames whose classes are known, the classes' Gaussians, and working space for one tile."""

    values: np.ndarray
    order: np.ndarray  # class c's frames are the rows `order[starts[c] : starts[c + 1]]`
    starts: np.ndarray
    offsets: np.ndarray  # class c's Gaussians are `offsets[c] : offsets[c + 1]`
    log_scales: np.ndarray
    means: np.ndarray  # padded, as are the `half_precisions`
    half_precisions: np.ndarray
    rows: np.ndarray  # the tile's frames, of shape (TILE, padded columns)
    columns: np.ndarray  # the same, transposed
    shares: np.ndarray  # the Gaussians' posteriors, of shape (the most Gaussians + 1, TILE)


@inner_kernel
def _posteriors(work: Labelled, index: int, at: int, count: int) -> float:
    """Fill in the tile of `count` frames from `order[at]` on, which all have the class `index`.

    Return their total log-likelihood.
    """
    values, order, _, offsets, log_scales, means, half_precisions, rows, columns, shares = work
    dim, width = values.shape[1], rows.shape[1]
    for t in range(count):
        row = np.uint64(order[at + t])
        for d in range(dim):
            rows[t, d] = values[row, d]
    for t in range(0, count, native.LANES):
        for d in range(0, dim, native.LANES):
            native.transpose(rows, t * width + d, width, columns, d * TILE + t, TILE)
    size = offsets[index + 1] - offsets[index]
    for own in range(size):
        row = np.uint64(offsets[index] + own)
        early = late = simd.splat(log_scales[row])
        for d in range(dim):
            mean, half_precision = means[row, d], half_precisions[row, d]
            a, b = load(columns, d * TILE) - mean, load(columns, d * TILE + LANES) - mean
            early, late = early - a * half_precision * a, late - b * half_precision * b
        store(shares, own * TILE, early)
        store(shares, own * TILE + LANES, late)
    for t in range(0, count, LANES):
        total = log_sum_of(shares, 0, size, t)
        for own in range(size):
            store(shares, own * TILE + t, simd.exp(load(shares, own * TILE + t) - total))
        store(shares, size * TILE + t, total)
    likelihood = 0.0
    for t in range(count):
        likelihood += shares[size, t]
    return likelihood


@lean_kernel
def accumulate(
    work: Labelled, weights: np.ndarray, sums: np.ndarray, likely: np.ndarray, moments: np.ndarray
) -> float:
    """Add each frame's 1, x and x² to its Gaussians' `moments`, weighted by their posteriors.

    Return the total log-likelihood. `sums` and `likely` are working space. The sums are in float32,
    so they are taken about each Gaussian's own mean, and over only a few tiles at a time.
    """
    order, starts, offsets, means = work.order, work.starts, work.offsets, work.means
    rows, shares, width = work.rows, work.shares, work.rows.shape[1]
    dim, likelihood = work.values.shape[1], 0.0
    for index in range(len(starts) - 1):
        first, size, end = offsets[index], offsets[index + 1] - offsets[index], starts[index + 1]
        for at in range(starts[index], end, TILE):
            count = min(end - at, TILE)
            likelihood += _posteriors(work, index, at, count)
            for own in range(size):
                found, mass = 0, 0.0
                for t in range(count):  # no `if`, since the processor could not predict it
                    likely[np.uint64(found)] = t
                    found += shares[own, t] > _NEGLIGIBLE
                for place in range(found):
                    frame = likely[place]
                    shares[own, frame] *= weights[np.uint64(order[np.uint64(at) + frame])]
                    mass += shares[own, frame]
                masses = sums[3 * own + 2]
                masses[0] += mass
                for lane in range(0, width, LANES):
                    mean = load(means, (first + own) * width + lane)
                    linear = load(sums, 3 * own * width + lane)
                    square = load(sums, (3 * own + 1) * width + lane)
                    for place in range(found):
                        offset = load(rows, np.int64(likely[place]) * width + lane) - mean
                        weighted = offset * shares[own, likely[place]]
                        linear, square = linear + weighted, square + weighted * offset
                    store(sums, 3 * own * width + lane, linear)
                    store(sums, (3 * own + 1) * width + lane, square)
            if at + TILE >= end or (at - starts[index]) % _SUMMED == _SUMMED - TILE:
                for own in range(size):
                    row, mass = np.uint64(first + own), np.float64(sums[3 * own + 2, 0])
                    moments[row, 0] += mass
                    sums[3 * own + 2, 0] = 0
                    for d in range(dim):
                        centre, total = np.float64(means[row, d]), sums[3 * own, d]
                        squares = sums[3 * own + 1, d] + centre * (2.0 * total + mass * centre)
                        moments[row, np.uint64(1 + d)] += total + mass * centre
                        moments[row, np.uint64(1 + dim + d)] += squares
                        sums[3 * own, d] = sums[3 * own + 1, d] = 0
    return likelihood


@lean_kernel
def expectations(work: Labelled, precision: np.ndarray, scaled_mean: np.ndarray) -> None:
    """Average 1 / variance and mean / variance over each frame's Gaussians, by their posteriors."""
    starts, offsets, shares, width = work.starts, work.offsets, work.shares, work.rows.shape[1]
    for index in range(len(starts) - 1):
        for at in range(starts[index], starts[index + 1], TILE):
            count = min(starts[index + 1] - at, TILE)
            _posteriors(work, index, at, count)
            for t in range(count):
                for lane in range(0, width, LANES):
                    precisions = scaled_means = simd.splat(0.0)
                    for own in range(offsets[index + 1] - offsets[index]):
                        if shares[own, t] > _NEGLIGIBLE:
                            place = (offsets[index] + own) * width + lane
                            part = load(work.half_precisions, place) * (2 * shares[own, t])
                            precisions = precisions + part
                            scaled_means = scaled_means + part * load(work.means, place)
                    store(precision, work.order[at + t] * width + lane, precisions)
                    store(scaled_mean, work.order[at + t] * width + lane, scaled_means)
