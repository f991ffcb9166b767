"""Standard classifiers, and the steps that build on any classifier."""

from collections.abc import Callable

from phonefront import Classifier, Transform, hookimpl
from phonefront_plugins.classifiers.combine import Combine
from phonefront_plugins.classifiers.gmm_hmm import GmmHmm
from phonefront_plugins.classifiers.hmmlearn_phones import Hmmlearn
from phonefront_plugins.classifiers.lstm import Lstm
from phonefront_plugins.classifiers.mlp import Mlp
from phonefront_plugins.classifiers.sklearn_estimator import Sklearn
from phonefront_plugins.classifiers.state_mixtures import StateMixtures
from phonefront_plugins.classifiers.tandem import Tandem


@hookimpl
def register_classifiers(register: Callable[[type[Classifier]], None]) -> None:
    for step in (GmmHmm, StateMixtures, Hmmlearn, Mlp, Lstm, Sklearn, Combine):
        register(step)


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    register(Tandem)
