"""Standard features: Kaldi's extractors, and the steps that usually follow them."""

from collections.abc import Callable

from phonefront import Extractor, Selector, Transform, hookimpl
from phonefront_plugins.features.cmvn import Cmvn
from phonefront_plugins.features.columns import Columns
from phonefront_plugins.features.context import Deltas, Splice
from phonefront_plugins.features.mel import Fbank, Mfcc, Plp


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    for step in (Mfcc, Fbank, Plp):
        register(step)


@hookimpl
def register_selectors(register: Callable[[type[Selector]], None]) -> None:
    register(Columns)


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    for step in (Deltas, Splice, Cmvn):
        register(step)
