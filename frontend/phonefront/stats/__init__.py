"""Statistics that plugins share: moments by class, Gaussian mixtures, linear projections."""

from phonefront.stats.mixtures import Mixtures
from phonefront.stats.moments import diagonal_moments, sum_by
from phonefront.stats.projections import ClassMoments, log_volume, maximise, principal_axes

__all__ = [
    "ClassMoments",
    "Mixtures",
    "diagonal_moments",
    "log_volume",
    "maximise",
    "principal_axes",
    "sum_by",
]
