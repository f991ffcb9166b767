"""Signal processing for extractors: windows, filter banks, cepstra and linear prediction."""

from phonefront.dsp.filters import (
    WindowType,
    band_pass,
    bark_filters,
    dct_matrix,
    equal_loudness,
    lifter,
    mel_filters,
    window_function,
)
from phonefront.dsp.lpc import autocorrelation, lpc_cepstra, spectrum_to_autocorrelation
from phonefront.dsp.recursive import RecursiveFilter
from phonefront.dsp.spectra import FilterBank

__all__ = [
    "FilterBank",
    "RecursiveFilter",
    "WindowType",
    "autocorrelation",
    "band_pass",
    "bark_filters",
    "dct_matrix",
    "equal_loudness",
    "lifter",
    "lpc_cepstra",
    "mel_filters",
    "spectrum_to_autocorrelation",
    "window_function",
]
