"""A maximum-entropy classifier and feature selector.

They follow Abdel-Haleem, Renals and Lawrence, "Acoustic Space Dimensionality Selection and
Combination Using the Maximum Entropy Principle".
"""

from collections.abc import Callable

from phonefront import Classifier, Selector, hookimpl
from phonefront_plugins.maxent.steps import MaxEnt, MaxEntSelect


@hookimpl
def register_classifiers(register: Callable[[type[Classifier]], None]) -> None:
    register(MaxEnt)


@hookimpl
def register_selectors(register: Callable[[type[Selector]], None]) -> None:
    register(MaxEntSelect)
