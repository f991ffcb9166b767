"""A system's errors over several seeds, and where they differ from another system's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phonefront.scoring.errors import Errors, Score
from phonefront.stats.intervals import estimate

Json = dict[str, Any]

_PHONES_LISTED = 10


@dataclass(frozen=True)
class Repeats:
    """One system's scores on the same speech, one for each seed that it was trained with."""

    scores: Sequence[Score]

    @property
    def per(self) -> float:
        """The phone error rate in percent, averaged over the seeds."""
        return float(self.errors.sum(axis=1).mean() / self.sizes.sum())

    @property
    def sizes(self) -> np.ndarray:
        """The number of reference phones of each speaker."""
        return np.array([one.ref_phones for one in self.scores[0].by_speaker.values()])

    @property
    def errors(self) -> np.ndarray:
        """The error counts times 100, of shape (seeds, speakers).

        The factor makes their ratio to `sizes` a percentage.
        """
        return _percent([score.by_speaker for score in self.scores])

    def to_json(self) -> Json:
        """Return the figures in the form of `Score.to_json`, as means over the seeds."""
        first = self.scores[0].to_json()
        if len(self.scores) == 1:
            return first
        over_speakers = first["interval_over"] == "speakers"
        units = [one.by_speaker if over_speakers else one.by_utterance for one in self.scores]
        found = estimate([_percent(units)], np.array([one.ref_phones for one in units[0].values()]))
        return {
            **first,
            **_mean([score.total for score in self.scores]),
            "interval": found and [max(found.interval()[0], 0.0), found.interval()[1]],
            "interval_over": f"{first['interval_over']} and seeds",
            "by_seed": [score.total.per for score in self.scores],
            "by_speaker": {
                name: _mean([score.by_speaker[name] for score in self.scores])
                for name in first["by_speaker"]
            },
        }


def _percent(by_seed: Sequence[dict[str, Errors]]) -> np.ndarray:
    return 100 * np.array([[one.errors for one in units.values()] for units in by_seed])


def in_words(scored: Json) -> Json:
    """Rename a score's keys for use with words, so that `per` becomes `wer`, and so on."""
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


def what_moved(first: Repeats, second: Repeats) -> Json:
    """Return the phones whose error counts changed most, and each speaker's change in PER."""
    by_phone, by_speaker = Counter[str](), Counter[str]()
    for sign, system in ((-1, first), (1, second)):
        share = sign / len(system.scores)
        for score in system.scores:
            by_phone.update({phone: share * n for phone, n in score.errors_by_phone.items()})
            rates = ((name, errors.per) for name, errors in score.by_speaker.items())
            by_speaker.update({name: share * per for name, per in rates if per is not None})
    whole = {phone: round(change) for phone, change in by_phone.items() if round(change)}
    moved = sorted(whole, key=lambda phone: (-abs(whole[phone]), phone))[:_PHONES_LISTED]
    speakers = by_speaker.items() if first.scores[0].speakers_known else ()
    return {
        "phones_moved": {phone: whole[phone] for phone in moved},
        "speakers_moved": dict(sorted(speakers, key=lambda pair: pair[1])),
    }
