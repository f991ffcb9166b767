"""Linear prediction."""

import numpy as np

from phonefront.simd import kernel, summing_kernel


def spectrum_to_autocorrelation(points: int, order: int) -> np.ndarray:
    """Return the matrix that turns a power spectrum into its autocorrelation.

    Args:
        points: The number of points in the spectrum, which are evenly spaced from 0 Hz to the
            Nyquist frequency, both included.
        order: The highest lag.

    Returns:
        A matrix of shape (points, order + 1), to be used as `spectra @ matrix`.
    """
    basis = np.cos(np.pi / (points - 1) * np.outer(np.arange(points), np.arange(order + 1)))
    basis[[0, -1]] /= 2
    return basis / (points - 1)


@summing_kernel
def autocorrelation(
    frames: np.ndarray, window: np.ndarray, preemphasis: float, order: int
) -> np.ndarray:
    """Return each frame's autocorrelation, of shape (frames, order + 1).

    Args:
        frames: The samples of each frame, of shape (frames, window length).
        window: The window function, which is applied after pre-emphasis.
        preemphasis: The coefficient of the pre-emphasis filter, such as 0.97; 0 turns it off.
        order: The highest lag.
    """
    size = min(frames.shape[1], len(window))
    lags, shaped = np.empty((len(frames), order + 1)), np.zeros(size + order)
    for t in range(len(frames)):
        shaped[0] = (1 - preemphasis) * frames[t, 0] * window[0]
        for i in range(1, size):
            shaped[i] = (frames[t, i] - preemphasis * frames[t, np.uint64(i - 1)]) * window[i]
        for lag in range(order + 1):
            total, later = 0.0, shaped[lag:]
            for i in range(size):
                total += shaped[i] * later[i]
            lags[t, lag] = total
    return lags


@kernel
def lpc_cepstra(correlations: np.ndarray, count: int) -> np.ndarray:
    """Compute the cepstra of all-pole models, by the Levinson-Durbin recursion.

    Args:
        correlations: Each frame's autocorrelation, of shape (frames, order + 1).
        count: The number of cepstral coefficients.

    Returns:
        The cepstra, of shape (frames, count), which are finite even for silence or a pure tone.
        Column 0 is the logarithm of the prediction error.
    """
    order = correlations.shape[1] - 1
    cepstra = np.zeros((len(correlations), count))
    predictor, previous = np.zeros(max(order + 1, count)), np.zeros(order + 1)
    for frame in range(len(correlations)):
        lags = correlations[frame]
        error = max(lags[0], 1e-20)
        for i in range(1, order + 1):
            residual = lags[i]
            for j in range(1, i):
                previous[j] = predictor[j]
                residual -= predictor[j] * lags[i - j]
            reflection = min(max(residual / error, -0.999995), 0.999995)
            for j in range(1, i):
                predictor[j] -= reflection * previous[i - j]
            predictor[i] = reflection
            error *= 1 - reflection * reflection
        cepstra[frame, 0] = np.log(error)
        for n in range(1, count):
            total = 0.0
            for k in range(1, n):
                total += k * cepstra[frame, k] * predictor[n - k]
            cepstra[frame, n] = predictor[n] + total / n
    return cepstra
