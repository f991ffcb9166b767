"""Signal-processing kernels that extractors share."""

from phonefront.dsp.filters import (
    WindowType,
    dct_matrix,
    equal_loudness,
    lifter,
    mel_filters,
    window_function,
)
from phonefront.dsp.lpc import lpc_cepstra, spectrum_to_autocorrelation
from phonefront.dsp.spectra import FilterBank

__all__ = [
    "FilterBank",
    "WindowType",
    "dct_matrix",
    "equal_loudness",
    "lifter",
    "lpc_cepstra",
    "mel_filters",
    "spectrum_to_autocorrelation",
    "window_function",
]
