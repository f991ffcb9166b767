"""Making scikit-learn estimators by name, and storing them without pickle.

scikit-learn and skops are imported late, because they take a second to load.
"""

import inspect
import re
from collections.abc import Iterator, Mapping, ValuesView
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from phonefront.errors import PhonefrontError, suggest

__all__ = ["blame", "create", "from_array", "to_array"]

# Types inside fitted estimators that hold only numbers, but that skops does not trust by default.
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
# scikit-learn treats the text of these parameters as a path, an expression, a chain of attributes
# or a format string. Each has a regular expression for the values that are harmless.
_PLAIN_ONLY = {
    "memory": "None",
    "pre_dispatch": r"None|all|\d+|[\d.]+ ?\* ?n_jobs",
    "importance_getter": r"[a-z]\w*(\.[a-z]\w*)*",
    "verbose_feature_names_out": "True|False",
}
_SCORE_FUNCTIONS = ("f_classif", "mutual_info_classif", "chi2")


def create(name: str, params: Mapping[str, Any], seed: int) -> Any:
    """Return a new scikit-learn estimator, or raise `ValueError` if it cannot be made safely.

    The arguments may come from a stranger's recipe. So any that would have scikit-learn use a path
    or evaluate text is refused.

    Args:
        name: The name of the estimator's class, such as "LogisticRegression".
        params: The arguments of that class. An argument that is itself an estimator is given as
            `{"estimator": NAME, "params": {...}}`.
        seed: The estimator's `random_state`, if it takes one and `params` gives none.
    """
    from sklearn.utils import all_estimators

    if not (isinstance(name, str) and isinstance(params, Mapping)):
        raise ValueError("an estimator is `{estimator: NAME, params: {...}}`")
    _refuse_paths_and_code(params)
    known = dict(all_estimators())
    package, _, short = name.rpartition(".")
    if package and package.split(".")[0] != "sklearn":
        raise ValueError(f"{name} is not scikit-learn's own, so it cannot be saved without pickle")
    if short not in known:
        raise ValueError(f"scikit-learn has no '{short}'; {suggest(short, known)}")
    if "feature_extraction" in known[short].__module__:
        raise ValueError(f"{short} works on text, tables or images, and not on frames")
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


def _refuse_paths_and_code(value: Any) -> None:
    """Refuse unsafe parameters at any depth, even in a grid search, as in `estimator__memory`."""
    if isinstance(value, Mapping):
        for key, member in value.items():
            name = str(key).rpartition("__")[2]
            for one in member if isinstance(member, list) else [member]:
                if name in _PLAIN_ONLY and not re.fullmatch(_PLAIN_ONLY[name], str(one)):
                    raise ValueError(
                        f"the parameter {key}={one!r} is refused, since scikit-learn could read "
                        "files or run code for it"
                    )
        value = list(value.values())
    for member in value if isinstance(value, list | tuple) else ():
        _refuse_paths_and_code(member)


def to_array(estimator: Any) -> np.ndarray:
    """Return a fitted estimator as an array of bytes, which a step's `fit` may return.

    Args:
        estimator: A scikit-learn estimator. If it holds anything that could not be loaded again
            safely, `ValueError` is raised.
    """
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
    """Return the estimator that `to_array` stored.

    Args:
        stored: The array of bytes that `to_array` returned.
    """
    import skops.io

    try:
        estimator = skops.io.loads(stored.tobytes(), trusted=_TRUSTED)
        _disarm(estimator, set())
    except Exception as error:  # the bytes may be anything
        raise PhonefrontError(
            f"the model's scikit-learn estimator cannot be opened: {error}"
        ) from None
    return estimator


def _disarm(value: Any, seen: set[int]) -> None:
    """Refuse a loaded estimator's unsafe parameters, and turn off its cache on disk.

    Checking the step's options is not enough, since a model file may hold any other estimator.
    """
    if id(value) in seen or isinstance(value, type):
        return
    seen.add(id(value))
    if type(value).__module__.startswith("sklearn.") and hasattr(value, "__dict__"):
        if "feature_extraction" in type(value).__module__:
            raise ValueError(f"it holds a {type(value).__name__}, which does not work on frames")
        if "memory" in vars(value):
            value.memory = None  # the cache's folder, which only fitting uses
        value = vars(value)
        _refuse_paths_and_code({key: value[key] for key in value.keys() & _PLAIN_ONLY})
    if isinstance(value, np.ndarray):
        value = value.flat if value.dtype.hasobject else ()
    if isinstance(value, Mapping):
        value = value.values()
    if isinstance(value, list | tuple | set | ValuesView | np.flatiter):
        for member in value:
            _disarm(member, seen)


@contextmanager
def blame(what: str) -> Iterator[None]:
    """Turn whatever an estimator raises in the block into a `PhonefrontError`.

    Args:
        what: The start of the message, such as the step's name.
    """
    try:
        yield
    except (PhonefrontError, MemoryError):
        raise
    except Exception as error:  # with unsuitable parameters it may fail in any way
        raise PhonefrontError(f"{what}: {error}") from None
