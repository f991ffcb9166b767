import numpy as np
import pytest
import scipy.signal
from phonefront_gammatone import Gammatone

from phonefront.testing import CHECKS, check_step


@pytest.mark.parametrize("check", CHECKS)
def test_conformance(check):
    check_step(Gammatone(), check)


@pytest.mark.parametrize("channel", [10, 20, 30])
def test_filters_match_scipys_gammatone(channel):
    hertz = np.linspace(0, 8000, 800)
    filters, centres = Gammatone().filters(hertz)
    taps, _ = scipy.signal.gammatone(centres[channel], "fir", numtaps=2000, fs=16000)
    expected = np.abs(scipy.signal.freqz(taps, worN=hertz, fs=16000)[1]) ** 2
    np.testing.assert_allclose(filters[channel], expected, atol=0.01)
