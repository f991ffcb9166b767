import os
import subprocess
import sys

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


@pytest.mark.parametrize("power", [True, False])
@pytest.mark.parametrize(("bands", "outputs"), [(1, 1), (5, 3), (23, 13), (33, 40)])
def test_any_filters_and_projection_are_a_matrix_product(bands, outputs, power):
    random, samples = np.random.default_rng(bands), noise(400)
    starts, ends = np.sort(random.integers(33, size=(2, bands, 1)), axis=0)
    filters = random.random((bands, 32)) * (starts <= np.arange(32)) * (np.arange(32) < ends)
    filters[0], filters[1:2] = np.eye(32)[-1], 0  # one at the very edge, and one that is empty
    projection = random.random((outputs, bands))
    plain = {"preemphasis": 0, "remove_dc": False, "log": False, "power": power}
    found, _ = dsp.FilterBank(np.ones(50), 9, 64, filters, projection=projection, **plain)(samples)
    windows = np.lib.stride_tricks.sliding_window_view(samples.astype(float), 50)[::9]
    spectra = np.abs(np.fft.rfft(windows, 64)[:, :32]) ** (1 + power)
    np.testing.assert_allclose(found, spectra @ filters.T @ projection.T, 1e-4)


AT_THE_OTHER_WIDTH = """
import sys
import numpy as np
from phonefront.simd import instructions, native

lanes, block = (8, 4) if native.LANES == 16 else (16, 16)
native.LANES, native.transpose = lanes, instructions.transpose_of(lanes, block)
native.load, native.splat = instructions.load_of(lanes), instructions.splat_of(lanes)

from phonefront import dsp

samples, window, filters, projection = np.load(sys.argv[1]).values()
np.savez(sys.argv[1], *dsp.FilterBank(window, 160, 512, filters, projection=projection)(samples))
assert dsp.spectra.LANES == dsp.fft.LANES == dsp.banded.LANES == lanes
"""


def test_eight_lanes_and_sixteen_give_the_same_bits(tmp_path):
    random, samples, window = np.random.default_rng(0), noise(9000), np.hamming(401)
    filters, projection = np.triu(random.random((23, 256))), random.normal(size=(13, 23))
    np.savez(file := tmp_path / "arrays.npz", samples, window, filters, projection)
    apart = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", AT_THE_OTHER_WIDTH, file], env=apart, check=True)
    here = dsp.FilterBank(window, 160, 512, filters, projection=projection)(samples)
    with np.load(file) as there:
        np.testing.assert_equal(tuple(there.values()), here)


def test_lpc_cepstra_are_those_of_the_all_pole_spectrum():
    signal = scipy.signal.lfilter([1], [1, -1.2, 0.7], noise(4000))
    lags = np.array([signal[lag:] @ signal[: len(signal) - lag] for lag in range(7)])
    predictor = scipy.linalg.solve_toeplitz(lags[:-1], lags[1:])
    spectrum = (lags[0] - predictor @ lags[1:]) / np.abs(np.fft.rfft([1, *-predictor], 4096)) ** 2
    expected = np.fft.irfft(np.log(spectrum))[:15]
    np.testing.assert_allclose(dsp.lpc_cepstra(lags[None], 15)[0], expected, atol=1e-8)


def test_lpc_is_finite_for_silence_and_for_a_pure_tone():
    assert np.isfinite(dsp.lpc_cepstra(np.array([np.zeros(9), np.cos(np.arange(9))]), 9)).all()


def test_the_high_pass_filter_matches_scipy_across_calls():
    values, filter_ = (
        noise(200).reshape(100, 2).astype(float),
        dsp.RecursiveFilter(0.9, highpass=True),
    )
    expected = scipy.signal.lfilter([0.95, -0.95], [1, -0.9], values - values[0], axis=0)
    np.testing.assert_allclose(
        np.vstack([filter_(values[:7]), filter_(values[7:])]), expected, atol=1e-9
    )
