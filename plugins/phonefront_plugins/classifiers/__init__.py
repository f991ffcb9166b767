"""Standard classifiers."""

from collections.abc import Callable

from phonefront import Classifier, hookimpl
from phonefront_plugins.classifiers.gmm_hmm import GmmHmm


@hookimpl
def register_classifiers(register: Callable[[type[Classifier]], None]) -> None:
    for step in (GmmHmm,):
        register(step)
