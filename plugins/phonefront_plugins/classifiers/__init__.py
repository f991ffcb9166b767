"""Standard classifiers."""

from collections.abc import Callable

from phonefront import Classifier, hookimpl
from phonefront_plugins.classifiers.gmm_hmm import GmmHmm
from phonefront_plugins.classifiers.hmmlearn_phones import Hmmlearn
from phonefront_plugins.classifiers.mlp import Mlp
from phonefront_plugins.classifiers.sklearn_estimator import Sklearn


@hookimpl
def register_classifiers(register: Callable[[type[Classifier]], None]) -> None:
    for step in (GmmHmm, Hmmlearn, Mlp, Sklearn):
        register(step)
