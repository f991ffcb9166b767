"""How far a rate would move on other speakers, and with other seeds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_RESAMPLES = 2000
_DRAWS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error, and the degrees of `freedom` of Student's t for the two."""

    value: float
    deviation: float
    freedom: float

    def margin(self, level: float = 0.05) -> float:
        from scipy.special import stdtrit  # slow to import

        return float(stdtrit(self.freedom, 1 - level / 2) * self.deviation)

    def detectable(self, level: float, power: float) -> float:
        """The true value that a test at this level would tell from 0 with the chance `power`."""
        from scipy.special import stdtrit

        return self.margin(level) + float(stdtrit(self.freedom, power) * self.deviation)

    @property
    def interval(self) -> list[float]:
        return [self.value - self.margin(), self.value + self.margin()]

    @property
    def p_value(self) -> float:
        """The two-sided p-value of the hypothesis that the true value is 0."""
        from scipy.special import stdtr

        return float(2 * stdtr(self.freedom, -abs(self.value) / max(self.deviation, 1e-12)))


def bootstrap_interval(amounts: np.ndarray, counts: np.ndarray) -> list[float] | None:
    """Return a 95% confidence interval for a rate, such as errors per phone; None for one unit.

    Args:
        amounts: The numerator of each independent unit, such as a speaker.
        counts: The denominator of each.
    """
    found = estimate([amounts[None]], counts)
    return found.interval if found else None


def estimate(terms: Sequence[np.ndarray], counts: np.ndarray) -> Estimate | None:
    """The sum of the terms' ratios to `counts`; None with under two units, such as speakers.

    Each term has a row of the units' amounts for each seed. The units' variance, taken after the
    mean over seeds, already holds the part of the seeds' noise that differs from unit to unit. To
    it is added the part that moves all units together. Satterthwaite gives the degrees of freedom.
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
    """Estimate the ratio's variance by resampling the units.

    The bootstrap's percentiles would be too narrow for the ten or so speakers of a usual test set.
    """
    units = len(amounts)
    random, batch = np.random.default_rng(0), max(_DRAWS_AT_ONCE // units, 1)
    ratios = []
    for start in range(0, _RESAMPLES, batch):
        draws = random.integers(units, size=(min(batch, _RESAMPLES - start), units))
        above, below = amounts[draws].sum(axis=1), counts[draws].sum(axis=1)
        ratios.append(above[below > 0] / below[below > 0])
    return float(np.concatenate(ratios).var())
