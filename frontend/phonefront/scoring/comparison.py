"""Whether one system is really better than another on the same speech."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from phonefront.scoring.errors import Score
from phonefront.stats.intervals import bootstrap_test

_LISTED = 10


def compare_scores(first: Score, second: Score) -> dict[str, Any]:
    """The second PER less the first. Speakers are the units, unless there is only one."""
    several = len(first.by_speaker) > 1
    before, after = (
        score.by_speaker if several else score.by_utterance for score in (first, second)
    )
    difference, interval, p_value = _tested(
        [after[unit].errors - before[unit].errors for unit in before],
        [errors.ref_phones for errors in before.values()],
    )
    by_phone = Counter(second.errors_by_phone)
    by_phone.subtract(first.errors_by_phone)
    moved = sorted(
        (phone for phone in by_phone if by_phone[phone]), key=lambda p: (-abs(by_phone[p]), p)
    )
    speakers = {
        name: 100 * (second.by_speaker[name].errors - errors.errors) / errors.ref_phones
        for name, errors in first.by_speaker.items()
        if errors.ref_phones
    }
    return {
        "difference": difference,
        "difference_interval": interval,
        "p_value": p_value,
        "phones_moved": {phone: by_phone[phone] for phone in moved[:_LISTED]},
        "speakers_moved": dict(sorted(speakers.items(), key=lambda pair: pair[1])),
    }


def paired_difference(
    first: Mapping[str, Mapping[str, Any]], second: Mapping[str, Mapping[str, Any]]
) -> tuple[float | None, list[float] | None]:
    """The second PER less the first, and its interval, from two results' `by_speaker`.

    Both are None unless the two have the same speakers and references.
    """
    phones = {name: errors["ref_phones"] for name, errors in second.items()}
    if phones != {name: errors["ref_phones"] for name, errors in first.items()}:
        return None, None
    changes = [second[name]["errors"] - first[name]["errors"] for name in phones]
    return _tested(changes, list(phones.values()))[:2]


def _tested(
    changes: list[int], phones: list[int]
) -> tuple[float, list[float] | None, float | None]:
    interval, p_value = bootstrap_test(100 * np.array(changes), np.array(phones)) or (None, None)
    return 100 * sum(changes) / sum(phones), interval, p_value
