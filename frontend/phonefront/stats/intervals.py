"""Confidence intervals for rates, such as error rates, that vary with speakers and seeds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_RESAMPLES = 2000
_DRAWS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Estimate:
    """An estimate whose error follows Student's t distribution.

    Attributes:
        value: The estimate itself.
        deviation: Its standard error.
        freedom: The degrees of freedom of the t distribution.
    """

    value: float
    deviation: float
    freedom: float

    def margin(self, level: float = 0.05) -> float:
        """Return half the width of the confidence interval, at this significance level."""
        from scipy.special import stdtrit  # slow to import

        return float(stdtrit(self.freedom, 1 - level / 2) * self.deviation)

    def detectable(self, level: float, power: float) -> float:
        """Return the smallest true value that a test of this level and power can tell from 0."""
        from scipy.special import stdtrit

        return self.margin(level) + float(stdtrit(self.freedom, power) * self.deviation)

    @property
    def interval(self) -> list[float]:
        """The lower and upper ends of the 95% confidence interval."""
        return [self.value - self.margin(), self.value + self.margin()]

    @property
    def p_value(self) -> float:
        """The two-sided p-value of the hypothesis that the true value is 0."""
        from scipy.special import stdtr

        return float(2 * stdtr(self.freedom, -abs(self.value) / max(self.deviation, 1e-12)))


def bootstrap_interval(amounts: np.ndarray, counts: np.ndarray) -> list[float] | None:
    """Return a 95% confidence interval for the rate `amounts.sum() / counts.sum()`.

    The interval comes from resampling independent units, such as speakers. With fewer than two
    units there is none, and the result is None.

    Args:
        amounts: Each unit's part of the numerator, such as a speaker's errors.
        counts: Each unit's part of the denominator, such as a speaker's phones.
    """
    found = estimate([amounts[None]], counts)
    return found.interval if found else None


def estimate(terms: Sequence[np.ndarray], counts: np.ndarray) -> Estimate | None:
    """Estimate a sum of rates, with an error that covers both the units and the training seeds.

    The variance over units is taken after averaging the seeds, so it already holds the part of the
    seeds' noise that differs from unit to unit. The part that moves all units together is added to
    it. The degrees of freedom come from the Welch-Satterthwaite equation.

    Args:
        terms: The numerators of each rate, of shape (seeds, units). A unit is usually a speaker.
        counts: The denominators that all the rates share, of shape (units,).

    Returns:
        The estimate, or None if there are fewer than two units.
    """
    if np.count_nonzero(counts) < 2:
        return None
    total, amounts = counts.sum(), sum((term.mean(axis=0) for term in terms), np.zeros(1))
    # Units of unequal size count as fewer (Kish's effective number).
    freedom = max(total**2 / (counts.astype(float) ** 2).sum() - 1, 1)
    unbiased = (freedom + 1) / freedom
    variance = unbiased * _bootstrap_variance(amounts, counts)
    parts = [(variance, freedom)]
    for term in (term for term in terms if len(term) > 1):
        seeds, offsets = len(term), term - term.mean(axis=0)
        shifts = offsets.sum(axis=1) / total
        residuals = (offsets - shifts[:, None] * counts) / total
        whole, counted = (
            np.square(one).sum() / (seeds * (seeds - 1)) for one in (shifts, residuals)
        )
        if whole > unbiased * counted:
            variance += whole - unbiased * counted
            parts.append((whole - unbiased * counted, seeds - 1))
    if len(parts) > 1:
        freedom = variance**2 / sum(part**2 / its_freedom for part, its_freedom in parts)
    return Estimate(float(amounts.sum() / total), float(np.sqrt(variance)), float(freedom))


def _bootstrap_variance(amounts: np.ndarray, counts: np.ndarray) -> float:
    """Estimate the rate's variance by resampling the units.

    Only the variance is used, because an interval from the bootstrap's percentiles would be too
    narrow for the ten or so speakers of a usual test set.
    """
    units = len(amounts)
    random, batch = np.random.default_rng(0), max(_DRAWS_AT_ONCE // units, 1)
    ratios = []
    for start in range(0, _RESAMPLES, batch):
        draws = random.integers(units, size=(min(batch, _RESAMPLES - start), units))
        above, below = amounts[draws].sum(axis=1), counts[draws].sum(axis=1)
        ratios.append(above[below > 0] / below[below > 0])
    return float(np.concatenate(ratios).var())
