"""The normalised cross-correlation at each lag, and the Viterbi search through the lags."""

import numpy as np

from phonefront.simd import kernel, summing_kernel


@summing_kernel
def correlations(
    signal: np.ndarray, shift: int, size: int, first: int, last: int, ballast: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the normalised cross-correlations at lags `first` to `last`, in two forms.

    The first has each frame's `ballast` added to its denominator, and the second does not.
    """
    damped, plain = np.zeros((2, len(ballast), last - first + 1))
    centred = np.empty(size + last)
    for frame in range(len(ballast)):
        window, mean, energy = signal[frame * shift :], 0.0, 0.0
        for i in range(size):
            mean += window[i] / size
        for i in range(size + last):
            centred[i] = window[i] - mean
        for i in range(size):
            energy += centred[i] * centred[i]
        for lag in range(first, last + 1):
            later, product, other = centred[lag:], 0.0, 0.0
            for i in range(size):
                product += centred[i] * later[i]
                other += later[i] * later[i]
            if energy * other > 1e-12:  # anything less is rounding error in a constant signal
                damped[frame, lag - first] = product / np.sqrt(energy * other + ballast[frame])
                plain[frame, lag - first] = product / np.sqrt(energy * other)
    return damped, plain


@kernel
def advance(totals: np.ndarray, costs: np.ndarray, jump: float) -> tuple[np.ndarray, np.ndarray]:
    """Advance the Viterbi search through the frames of `costs`, updating `totals` in place.

    A move of n lags costs `jump` × n². So the best move to every lag lies on the lower envelope of
    a set of parabolas, which Felzenszwalb and Huttenlocher's algorithm finds in linear time.

    Returns:
        The best predecessor of each lag at each frame, and the best lag at each frame.
    """
    frames, lags = costs.shape
    previous, best = np.empty((frames, lags), np.int16), np.empty(frames, np.int64)
    lowest, onset = np.empty(lags, np.int64), np.empty(lags + 1)
    height, fresh = np.empty(lags), np.empty(lags)
    for frame in range(frames):
        for lag in range(lags):
            height[lag] = totals[lag] / jump + lag * lag
        top, lowest[0], onset[0] = 0, 0, -np.inf
        for lag in range(1, lags):
            while height[lag] - height[lowest[top]] <= 2 * (lag - lowest[top]) * onset[top]:
                top -= 1
            onset[top + 1] = (height[lag] - height[lowest[top]]) / (2 * (lag - lowest[top]))
            top += 1
            lowest[top] = lag
        onset[top + 1], at, winner = np.inf, 0, 0
        for lag in range(lags):
            while onset[at + 1] < lag:
                at += 1
            previous[frame, lag] = source = lowest[at]
            fresh[lag] = totals[source] + jump * (lag - source) ** 2 + costs[frame, lag]
            winner = lag if fresh[lag] < fresh[winner] else winner
        best[frame] = winner
        for lag in range(lags):
            totals[lag] = fresh[lag] - fresh[winner]
    return previous, best


@kernel
def trace(previous: np.ndarray, lag: int) -> np.ndarray:
    """Return the best path that ends at `lag`, by following the back-pointers in `previous`."""
    path = np.empty(len(previous), np.int64)
    for frame in range(len(previous) - 1, -1, -1):
        path[frame], lag = lag, previous[frame, lag]
    return path


@kernel
def decided_late(previous: np.ndarray, best: np.ndarray, latency: int) -> np.ndarray:
    """Choose each frame's lag from the path that is best `latency` frames later."""
    path = np.empty(max(len(best) - latency, 0), np.int64)
    for frame in range(len(path)):
        lag = best[frame + latency]
        for later in range(frame + latency, frame, -1):
            lag = previous[later, lag]
        path[frame] = lag
    return path
