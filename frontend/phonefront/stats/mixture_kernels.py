"""The compiled inner loops of `Mixtures`.

In training, where each frame's class is known, a vector holds successive columns of one frame, and
rows are padded with zeros to a whole number of vectors. In scoring, a vector holds one value of
successive frames.
"""

import numpy as np

from phonefront import simd
from phonefront.simd import LANES, kernel, load, native, store
from phonefront.simd.instructions import largest_lane, sum_of_lanes

_NEGLIGIBLE = 1e-4  # a Gaussian with a lower posterior than this is skipped


def padded(rows: np.ndarray) -> np.ndarray:
    """Return a float32 copy whose rows are aligned in memory, and padded to whole vectors."""
    width = -(-rows.shape[1] // LANES) * LANES
    room = np.zeros(len(rows) * width + LANES, np.float32)
    aligned = room[-room.ctypes.data // 4 % LANES :][: len(rows) * width].reshape(-1, width)
    aligned[:, : rows.shape[1]] = rows
    return aligned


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


@kernel
def posteriors(
    values: np.ndarray,
    firsts: np.ndarray,
    counts: np.ndarray,
    log_scales: np.ndarray,
    means: np.ndarray,
    half_precisions: np.ndarray,
    shares: np.ndarray,
) -> float:
    """Compute the posteriors of the Gaussians in each frame's own mixture.

    The mixture of frame t has `counts[t]` Gaussians, from `firsts[t]` on. Their posteriors are
    written to `shares[t]`, and the frames' total log-likelihood is returned.
    """
    width, room, likelihood = values.shape[1], shares.shape[1], 0.0
    for t in range(len(values)):
        for index in range(counts[t]):
            distances, row = simd.splat(0.0), np.uint64(firsts[t] + index)
            for lane in range(0, width, LANES):
                at = np.int64(row) * width + lane
                offsets = load(values, t * width + lane) - load(means, at)
                distances = distances + offsets * offsets * load(half_precisions, at)
            shares[t, index] = log_scales[row] - sum_of_lanes(distances)
    for t in range(len(values)):
        peaks, sums = simd.splat(-np.inf), simd.splat(0.0)
        for at in range(t * room, t * room + counts[t], LANES):
            peaks = simd.maximum(peaks, load(shares, at))
        peak = largest_lane(peaks)
        for at in range(t * room, t * room + counts[t], LANES):
            odds = simd.exp(load(shares, at) - peak)
            store(shares, at, odds)
            sums = sums + odds
        total = sum_of_lanes(sums)
        for at in range(t * room, t * room + counts[t], LANES):
            store(shares, at, load(shares, at) / total)
        likelihood += peak + np.log(total)
    return likelihood


@kernel
def accumulate(
    values: np.ndarray,
    firsts: np.ndarray,
    counts: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Add each frame's 1, x and x² to its Gaussians' `moments`, weighted by their posteriors."""
    dim = moments.shape[1] // 2
    powers, likely = np.ones(1 + 2 * dim), np.empty(shares.shape[1] + 1, np.uint64)
    for t in range(len(values)):
        for d in range(dim):
            powers[np.uint64(1 + d)] = value = np.float64(values[t, d])
            powers[np.uint64(1 + dim + d)] = value * value
        found = 0
        for index in range(counts[t]):  # no `if`, since the processor could not predict it
            likely[np.uint64(found)] = index
            found += shares[t, index] > _NEGLIGIBLE
        for place in range(found):
            weight = weights[t] * shares[t, likely[place]]
            row = np.uint64(firsts[t]) + likely[place]
            for column in range(len(powers)):
                moments[row, column] += weight * powers[column]


@kernel
def expectations(
    firsts: np.ndarray,
    counts: np.ndarray,
    shares: np.ndarray,
    means: np.ndarray,
    half_precisions: np.ndarray,
    precision: np.ndarray,
    scaled_mean: np.ndarray,
) -> None:
    """Average 1 / variance and mean / variance over each frame's Gaussians, by their posteriors."""
    width = means.shape[1]
    for t in range(len(firsts)):
        for lane in range(0, width, LANES):
            precisions = scaled_means = simd.splat(0.0)
            for index in range(counts[t]):
                if shares[t, index] > _NEGLIGIBLE:
                    at = (firsts[t] + index) * width + lane
                    part = load(half_precisions, at) * (2 * shares[t, index])
                    precisions = precisions + part
                    scaled_means = scaled_means + part * load(means, at)
            store(precision, t * width + lane, precisions)
            store(scaled_mean, t * width + lane, scaled_means)
