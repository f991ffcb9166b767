"""Statistics that plugins share: moments by class, and Gaussian mixtures."""

from phonefront.stats.mixtures import Mixtures
from phonefront.stats.moments import diagonal_moments, sum_by

__all__ = ["Mixtures", "diagonal_moments", "sum_by"]
