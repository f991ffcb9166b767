"""Kaldi's pitch tracker.

It follows Ghahremani, BabaAli, Povey, Riedhammer, Trmal and Khudanpur, "A Pitch Extraction
Algorithm Tuned for Automatic Speech Recognition".
"""

from collections.abc import Callable

from phonefront import Extractor, hookimpl
from phonefront_plugins.pitch.step import Pitch


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    register(Pitch)
