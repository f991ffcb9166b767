"""Linear transforms that maximise the mutual information of Gaussian classes."""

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

_RIDGE = 1e-6  # the means span fewer directions than there are classes


def information(
    objective: Objective,
    total: np.ndarray,
    classes: np.ndarray,
    priors: np.ndarray,
    matrix: np.ndarray,
) -> tuple[float, np.ndarray]:
    """The objective in nats, and its gradient: equations 18, 21 and 24, each to be maximised.

    Saon's is equation 18 with the covariance of the class means as `total`.
    """
    sources, shares = (classes, priors) if objective == "type2" else (total[None], np.ones(1))
    rise, upward = log_volume(matrix, sources, shares, diagonal=False)
    fall, downward = log_volume(matrix, classes, priors, diagonal=objective.startswith("type"))
    return rise - fall, upward - downward


class MiTransform(AffineTransform):
    """The matrix that keeps the most information about Gaussian classes.

    `hda` assumes full covariances, and `type1` diagonal ones. Both reward classes that differ in
    variance alone; `saon`, the HDA of Saon and others, rewards only means that differ. `type2`
    minimises what the diagonal assumption loses; as a projection it rewards no discrimination, so
    put it after another.
    When square, `type1` and `type2` are both MLLT, and `hda` changes only the basis.
    """

    name = "mi-transform"

    objective: Objective = option("type1", "Equation 18, Saon's HDA, or equation 21 or 24.")
    dim: int | None = option(None, "How many columns to keep; by default all.", ge=1)
    classes: Classes = option("states", "What the information is about.")
    smoothing: float = option(
        100.0, "Draw covariances to their mean, as by this many frames.", gt=0, le=1e9
    )
    iterations: int = option(
        100, "The most steps of L-BFGS, which starts from LDA.", ge=1, le=100_000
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
        # In LDA's basis the search is well conditioned, and LDA itself is the first rows.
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
