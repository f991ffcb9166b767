import numpy as np
import pytest

from phonefront import Alignment
from phonefront.model.edges import band_levels, with_sharp_edges
from support import noise


def test_speech_gives_back_the_pause_that_it_took_and_no_other_boundary_moves():
    samples = noise(32000) * np.where((np.arange(32000) // 8000) % 3, 1, 0.01).astype(np.float32)
    loose = Alignment.from_boundaries([0, 1, 2, 0], [0, 0.44, 0.9, 1.62, 2])
    sharp = with_sharp_edges(loose, band_levels(np.array_split(samples, 3)))
    np.testing.assert_allclose(sharp.starts[:, 0], [0, 0.5, 0.9, 1.5], atol=0.006)
    short = Alignment.from_boundaries([1], [0, 2])
    ends = with_sharp_edges(short, band_levels([samples[:26000]])).starts[:, 0]
    assert ends[1] == pytest.approx(0.5, abs=0.006)
    tight = Alignment.from_boundaries([0, 1, 2, 0], [0, 0.56, 0.9, 1.4, 2])
    kept = with_sharp_edges(tight, band_levels([samples])).starts[:, 0]
    np.testing.assert_allclose(kept, tight.starts[:, 0], atol=0.006)
