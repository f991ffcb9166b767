"""The modcrossgram, and the sub-band envelopes that it is computed from.

They follow Bilmes, "Maximum Mutual Information Based Reduction Strategies for Cross-Correlation
Based Joint Distributional Modeling".
"""

from collections.abc import Callable

from phonefront import Extractor, Transform, hookimpl
from phonefront_plugins.bilmes.envelopes import Envelopes
from phonefront_plugins.bilmes.modcrossgram import Modcrossgram


@hookimpl
def register_extractors(register: Callable[[type[Extractor]], None]) -> None:
    register(Envelopes)


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    register(Modcrossgram)
