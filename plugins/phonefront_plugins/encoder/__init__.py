"""An extractor that uses any layer of a pretrained speech encoder from Hugging Face."""

from collections.abc import Callable

from phonefront import Extractor, hookimpl
from phonefront_plugins.encoder.step import Encoder


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    register(Encoder)
