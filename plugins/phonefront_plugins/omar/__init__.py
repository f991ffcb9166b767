"""Feature selection by maximum mutual information (MMI), for phonological factors.

It follows Omar and Hasegawa-Johnson, "Maximum Mutual Information Based Acoustic-Features
Representation of Phonological Features for Speech Recognition".
"""

from collections.abc import Callable

from phonefront import Classifier, Selector, hookimpl
from phonefront_plugins.omar.factor_streams import FactorStreams
from phonefront_plugins.omar.selector import Mmi


@hookimpl
def register_selectors(register: Callable[[type[Selector]], None]) -> None:
    register(Mmi)


@hookimpl
def register_classifiers(register: Callable[[type[Classifier]], None]) -> None:
    register(FactorStreams)
