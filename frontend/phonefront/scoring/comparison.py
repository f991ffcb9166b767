"""Whether one system is really better than another on the same speech."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phonefront.scoring.errors import Errors, Score
from phonefront.stats.intervals import estimate

Json = dict[str, Any]

_LEVEL = 0.05
_LISTED = 10


@dataclass(frozen=True)
class Repeats:
    """One system's scores on the same speech, one for each seed that it was trained with."""

    scores: Sequence[Score]

    def _units(self) -> list[dict[str, Errors]]:
        """Return each seed's errors by speaker; or by utterance, if there is only one speaker."""
        several = len(self.scores[0].by_speaker) > 1
        return [score.by_speaker if several else score.by_utterance for score in self.scores]

    @property
    def sizes(self) -> dict[str, int]:
        return {unit: errors.ref_phones for unit, errors in self._units()[0].items()}

    @property
    def errors(self) -> np.ndarray:
        """100 × the errors, of shape (seeds, units), so that ratios to `sizes` are percent."""
        return 100 * np.array([[one.errors for one in units.values()] for units in self._units()])

    def to_json(self) -> Json:
        """Return the figures in the form of `Score.to_json`, as means over the seeds."""
        first = self.scores[0].to_json()
        if len(self.scores) == 1:
            return first
        found = estimate([self.errors], np.array([*self.sizes.values()]))
        return {
            **first,
            **_mean([score.total for score in self.scores]),
            "interval": found and [max(found.interval[0], 0.0), found.interval[1]],
            "interval_over": f"{first['interval_over']} and seeds",
            "by_seed": [score.total.per for score in self.scores],
            "by_speaker": {
                name: _mean([score.by_speaker[name] for score in self.scores])
                for name in first["by_speaker"]
            },
        }


@dataclass(frozen=True)
class OverConditions:
    """One system's mean errors on several altered copies of one set."""

    conditions: Sequence[Repeats]

    @property
    def sizes(self) -> dict[str, int]:
        return self.conditions[0].sizes

    @property
    def errors(self) -> np.ndarray:
        return np.mean([one.errors for one in self.conditions], axis=0)


def in_words(scored: Json) -> Json:
    """Rename the keys of a score that is of words, such as `per` to `wer`."""
    names = {"per": "wer", "ref_phones": "ref_words", "phones_moved": "words_moved"}
    renamed = {names.get(key, key): value for key, value in scored.items()}
    if "by_speaker" in scored:
        renamed["by_speaker"] = {name: in_words(one) for name, one in scored["by_speaker"].items()}
    return renamed


def _mean(repeats: Sequence[Errors]) -> Json:
    total = sum(repeats, Errors()).to_json()
    means = {key: count / len(repeats) for key, count in total.items() if key != "per"}
    sizes = {"ref_phones": repeats[0].ref_phones, "utterances": repeats[0].utterances}
    return total | means | sizes


def difference(
    first: Repeats | OverConditions, second: Repeats | OverConditions, comparisons: int
) -> Json:
    """The second error rate less the first, and the verdict on it as one of so many comparisons.

    The interval and `p_value` are this comparison's alone. The rest has Bonferroni's correction.
    """
    sizes = np.array([*first.sizes.values()])
    before, after = first.errors, second.errors
    found = estimate([after, -before], sizes)
    change = float((after.sum(axis=1).mean() - before.sum(axis=1).mean()) / sizes.sum())
    corrected = min(found.p_value * comparisons, 1.0) if found else None
    real = corrected is not None and corrected < _LEVEL
    return {
        "difference": change,
        "difference_interval": found and found.interval,
        "p_value": found and found.p_value,
        "p_corrected": corrected,
        "verdict": ("better" if change < 0 else "worse") if real else "unclear",
        "smallest_difference": found and found.margin(_LEVEL / comparisons),
    }


def what_moved(first: Repeats, second: Repeats) -> Json:
    """The change in errors by phone, and in the error rate by speaker."""
    by_phone, by_speaker = Counter[str](), Counter[str]()
    for sign, system in ((-1, first), (1, second)):
        share = sign / len(system.scores)
        for score in system.scores:
            by_phone.update({phone: share * n for phone, n in score.errors_by_phone.items()})
            rates = ((name, errors.per) for name, errors in score.by_speaker.items())
            by_speaker.update({name: share * per for name, per in rates if per is not None})
    whole = {phone: round(change) for phone, change in by_phone.items() if round(change)}
    moved = sorted(whole, key=lambda phone: (-abs(whole[phone]), phone))[:_LISTED]
    return {
        "phones_moved": {phone: whole[phone] for phone in moved},
        "speakers_moved": dict(sorted(by_speaker.items(), key=lambda pair: pair[1])),
    }
