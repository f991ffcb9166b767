import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from phonefront import dsp
from support import noise


@pytest.mark.parametrize("size", [2, 4, 8, 30, 128, 512, 1024])
def test_spectra_match_numpy(size):
    samples, plain = noise(3 * size + 40), {"preemphasis": 0, "remove_dc": False, "log": False}
    power, energy = dsp.FilterBank(np.ones(size), 3, size, np.eye(size // 2), **plain)(samples)
    windows = np.lib.stride_tricks.sliding_window_view(samples.astype(float), size)[::3]
    expected = np.abs(np.fft.rfft(windows)[:, : size // 2]) ** 2
    np.testing.assert_allclose(power, expected, 1e-4, 1e-6 * expected.mean())
    np.testing.assert_allclose(energy, np.log((windows**2).sum(axis=1)), 1e-6)


def test_lpc_cepstra_are_those_of_the_all_pole_spectrum():
    signal = scipy.signal.lfilter([1], [1, -1.2, 0.7], noise(4000))
    lags = np.array([signal[lag:] @ signal[: len(signal) - lag] for lag in range(7)])
    predictor = scipy.linalg.solve_toeplitz(lags[:-1], lags[1:])
    spectrum = (lags[0] - predictor @ lags[1:]) / np.abs(np.fft.rfft([1, *-predictor], 4096)) ** 2
    expected = np.fft.irfft(np.log(spectrum))[:15]
    np.testing.assert_allclose(dsp.lpc_cepstra(lags[None], 15)[0], expected, atol=1e-8)


def test_lpc_is_finite_for_silence_and_for_a_pure_tone():
    assert np.isfinite(dsp.lpc_cepstra(np.array([np.zeros(9), np.cos(np.arange(9))]), 9)).all()
