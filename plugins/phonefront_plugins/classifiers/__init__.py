"""Standard classifiers, and the steps that build on any classifier."""

from collections.abc import Callable

from phonefront import Classifier, Transform, hookimpl
from phonefront_plugins.classifiers.combining.combine import Combine
from phonefront_plugins.classifiers.combining.tandem import Tandem
from phonefront_plugins.classifiers.gmm.gmm_hmm import GmmHmm
from phonefront_plugins.classifiers.gmm.hmmlearn_phones import Hmmlearn
from phonefront_plugins.classifiers.gmm.state_mixtures import StateMixtures
from phonefront_plugins.classifiers.neural.lstm import Lstm
from phonefront_plugins.classifiers.neural.mlp import Mlp
from phonefront_plugins.classifiers.neural.sklearn_estimator import Sklearn
from phonefront_plugins.classifiers.neural.tdnn import Tdnn


@hookimpl
def register_classifiers(register: Callable[[type[Classifier]], None]) -> None:
    for step in (GmmHmm, StateMixtures, Hmmlearn, Mlp, Lstm, Tdnn, Sklearn, Combine):
        register(step)


@hookimpl
def register_transforms(register: Callable[[type[Transform]], None]) -> None:
    register(Tandem)
