"""The paper's parametric constraints: a small Gaussian mixture for each feature and class."""

from functools import partial
from typing import Literal

import numpy as np

from phonefront import Dataset
from phonefront.stats import SmallMixtures
from phonefront_plugins.maxent.curves import KNOTS, knot_values

Form = Literal["log-likelihood", "likelihood", "raw"]

_FRAMES_PER_COMPONENT = 25
_RIDGE = 0.02  # keeps every component wider than the knots are apart
_LOG_FLOOR = -15.0


def constraint_curves(
    data: Dataset, values: np.ndarray, classes: np.ndarray, count: int, form: Form, components: int
) -> np.ndarray:
    """Tabulate each constraint g(x, y) at the knots, as shape (features, KNOTS, classes).

    `values` are standardised frames, and `count` is the number of classes.
    """
    if form == "raw":
        return np.tile(knot_values()[:, None], (values.shape[1], 1, count))
    own_frames = [values[classes == label] for label in range(count)]
    curves = np.stack(list(data.parallel(partial(_log_densities, components), own_frames)), axis=2)
    return np.exp(curves) if form == "likelihood" else curves


def _log_densities(components: int, frames: np.ndarray) -> np.ndarray:
    features = frames.shape[1]
    if len(frames) < 3:
        return np.tile(-0.5 * (knot_values() ** 2 + np.log(2 * np.pi)), (features, 1))
    components = min(components, len(frames) // _FRAMES_PER_COMPONENT + 1)
    rows = np.arange(features)[:, None]
    mixtures = SmallMixtures.fit(frames.T, rows, components, tolerance=1e-3, ridge=_RIDGE)
    np.maximum(mixtures.covariances, (np.ptp(knot_values()) / KNOTS) ** 2, out=mixtures.covariances)
    return np.maximum(mixtures.log_density(knot_values()[None], 0 * rows), _LOG_FLOOR)
