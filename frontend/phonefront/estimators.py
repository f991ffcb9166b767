"""Making scikit-learn estimators by name, and storing them without pickle.

scikit-learn and skops are imported late, because they take a second to load.
"""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from phonefront.errors import PhonefrontError, suggest

__all__ = ["create", "from_array", "to_array"]

# Plain holders of numbers that fitted estimators contain, and that skops does not list itself.
_TRUSTED = [
    "numpy.dtype",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn.tree._tree.Tree",
]
_SCORE_FUNCTIONS = ("f_classif", "mutual_info_classif", "chi2")


def create(name: str, params: Mapping[str, Any], seed: int) -> Any:
    """Raises `ValueError` for an unknown class or argument."""
    from sklearn.utils import all_estimators

    known = dict(all_estimators())
    package, _, short = name.rpartition(".")
    if package and package.split(".")[0] != "sklearn":
        raise ValueError(f"{name} is not scikit-learn's own, so it cannot be saved without pickle")
    if short not in known:
        raise ValueError(f"scikit-learn has no '{short}'; {suggest(short, known)}")
    arguments = {
        key: create(value["estimator"], value.get("params", {}), seed)
        if isinstance(value, dict) and "estimator" in value
        else value
        for key, value in params.items()
    }
    if isinstance(scorer := arguments.get("score_func"), str):
        if scorer not in _SCORE_FUNCTIONS:
            raise ValueError(
                f"there is no score_func '{scorer}'; {suggest(scorer, _SCORE_FUNCTIONS)}"
            )
        arguments["score_func"] = getattr(import_module("sklearn.feature_selection"), scorer)
    valid = inspect.signature(known[short]).parameters
    for key in arguments.keys() - valid.keys():
        raise ValueError(f"{short} has no parameter '{key}'; {suggest(key, valid)}")
    if "random_state" in valid:
        arguments.setdefault("random_state", seed)
    try:
        return known[short](**arguments)
    except TypeError as error:
        raise ValueError(str(error)) from None


def to_array(estimator: Any) -> np.ndarray:
    """Raises `ValueError` if it could not be opened again safely."""
    import skops.io
    from skops.io.exceptions import UnsupportedTypeException

    try:
        stored = skops.io.dumps(estimator)
        obstacles = sorted(set(skops.io.get_untrusted_types(data=stored)) - set(_TRUSTED))
    except (UnsupportedTypeException, TypeError) as error:
        obstacles = [str(error)]
    if obstacles:
        raise ValueError(f"cannot be saved without pickle, because it holds {', '.join(obstacles)}")
    return np.frombuffer(stored, np.uint8)


def from_array(stored: np.ndarray) -> Any:
    """The estimator that `to_array` stored."""
    import skops.io

    try:
        return skops.io.loads(stored.tobytes(), trusted=_TRUSTED)
    except (TypeError, AttributeError, ImportError) as error:
        raise PhonefrontError(
            f"the model's scikit-learn estimator cannot be opened: {error}"
        ) from None
