"""What `fit` returns, as a model file can hold it."""

from collections.abc import Mapping
from typing import Any

from phonefront.contracts.labels import HmmSet
from phonefront.contracts.steps import Classifier, Learned, Step
from phonefront.storage.archive import flatten

_ESTIMATORS = (
    '; for a scikit-learn estimator, return {"model": phonefront.estimators.to_array(estimator)}, '
    'and get it back with phonefront.estimators.from_array(self.learned["model"])'
)


def storable(step: Step, returned: Any, hmms: HmmSet) -> Learned:
    """Check that what `fit` returned can be saved, or raise `ValueError` with advice.

    A classifier that returned no HMMs gets `hmms`.
    """
    members = returned.values() if isinstance(returned, Mapping) else [returned]
    hint = _ESTIMATORS * any(hasattr(member, "get_params") for member in members)
    if not isinstance(returned, Mapping):
        raise ValueError(
            f"fit() must return a dict of what it learnt, not {type(returned).__name__}{hint}"
        )
    learned = {"hmms": hmms, **returned} if isinstance(step, Classifier) else {**returned}
    try:
        flatten(learned)
    except TypeError as error:
        raise ValueError(f"what fit() returned cannot be saved: {error}{hint}") from None
    return learned
