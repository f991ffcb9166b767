"""Linear transforms that maximise the mutual information between features and Gaussian classes."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from phonefront import (
    AffineTransform,
    Classes,
    Dataset,
    HmmSet,
    Layout,
    Learned,
    Supervision,
    option,
)
from phonefront.stats import log_volume, maximise, principal_axes

Objective = Literal["hda", "saon", "type1", "type2"]

_RIDGE = 1e-6  # the covariance of the class means is singular if there are few classes


def information(
    objective: Objective,
    total: np.ndarray,
    classes: np.ndarray,
    priors: np.ndarray,
    matrix: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Return the objective to maximise, in nats, and its gradient with respect to `matrix`.

    `hda`, `type1` and `type2` are equations 18, 21 and 24 of Padmanabhan's paper. `saon` is
    equation 18 with the covariance of the class means passed as `total`.
    """
    sources, shares = (classes, priors) if objective == "type2" else (total[None], np.ones(1))
    rise, upward = log_volume(matrix, sources, shares, diagonal=False)
    fall, downward = log_volume(matrix, classes, priors, diagonal=objective.startswith("type"))
    return rise - fall, upward - downward


class MiTransform(AffineTransform):
    """The linear transform that keeps the most information about the class of each frame.

    Each class is modelled as one Gaussian. The objective `hda` (heteroscedastic discriminant
    analysis) assumes full covariances, and `type1` assumes diagonal ones. Both value a direction in
    which the classes differ only in variance. `saon`, the HDA of Saon and others, values only
    directions in which the class means differ.

    `type2` minimises the information that is lost by assuming diagonal covariances. It does not try
    to separate the classes, so to reduce the dimension, put it after another projection, such as
    `lda`. When the matrix is square, `type1` and `type2` are both equivalent to MLLT, and `hda`
    only changes the basis.
    """

    name = "mi-transform"

    objective: Objective = option(
        "type1",
        "What the transform maximises. `hda` is the information about classes with full "
        "covariances, and `saon` is its variant that needs the class means to differ. `type1` is "
        "the information with diagonal covariances. `type2` makes the covariances as diagonal as "
        "possible.",
    )
    dim: int | None = option(
        None,
        "The number of output columns. By default it equals the number of input columns, so the "
        "matrix is square.",
        ge=1,
    )
    classes: Classes = option(
        "states",
        "The classes about which information is kept. `states` are the HMM states of the forced "
        "alignment, `monophone-states` are those states without phonetic context, and `phones` "
        "are whole phones.",
    )
    smoothing: float = option(
        100.0,
        "How strongly each class's covariance is smoothed towards the average covariance of the "
        "classes. The average counts as this many extra frames.",
        gt=0,
        le=1e9,
    )
    iterations: int = option(
        100,
        "The maximum number of L-BFGS iterations used to optimise the matrix, which starts as the "
        "LDA solution.",
        ge=1,
        le=100_000,
    )

    def learns_from(self) -> Supervision:
        return "labels"

    def layout(self) -> Layout:
        if self.dim and self.dim > self.source.dim:
            raise ValueError(f"dim={self.dim} is more than its input's {self.source.dim} columns")
        return self.source.numbered(self.objective + "_", self.dim or self.source.dim)

    def memory(self, frames: float, hmms: HmmSet) -> float:
        return 24 * (len(hmms.coarsened(self.classes)) + 8) * self.source.dim**2

    def fit(self, data: Dataset) -> Learned:
        moments = data.class_moments(data.hmms.coarsened(self.classes), pooled=False)
        # In LDA's basis the optimisation is well conditioned, and the identity is the LDA solution.
        spreads, basis = principal_axes(moments.between, moments.within)
        total, classes = np.diag(1 + spreads), basis @ moments.covariances(self.smoothing) @ basis.T
        spread = np.diag(spreads + _RIDGE) if self.objective == "saon" else total
        objective = partial(information, self.objective, spread, classes, moments.priors)
        matrix, gain = maximise(objective, np.eye(self.layout().dim, len(total)), self.iterations)
        if self.objective in ("hda", "saon"):  # any basis of the subspace is as good; take LDA's
            matrix = principal_axes((matrix * spreads) @ matrix.T, matrix @ matrix.T)[1] @ matrix
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
        full, diagonal = (
            information(kind, total, classes, moments.priors, matrix)[0] / np.log(2)
            for kind in ("hda", "type1")
        )
        bits = {"full": full, "diagonal": diagonal, "gained_on_lda": gain / np.log(2)}
        return {"matrix": matrix @ basis, "centre": moments.mean, "bits": bits}

    def summary(self) -> Mapping[str, Any]:
        return {"gaussian_bits": self.learned["bits"]}
