"""Spectral peak features, and linear transforms that maximise mutual information.

They follow Padmanabhan, "Maximizing Information Content of Feature Extraction for Improved
Classification with Applications in Speech Recognition".
"""

from collections.abc import Callable

from phonefront import Extractor, Transform, hookimpl
from phonefront_plugins.padmanabhan.mi_transform import MiTransform
from phonefront_plugins.padmanabhan.spectral_peaks import SpectralPeaks


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    register(SpectralPeaks)


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    register(MiTransform)
