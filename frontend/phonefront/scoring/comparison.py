"""A system's errors over several seeds, and where they differ from another system's."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from phonefront.scoring.errors import Errors, Score, resampled
from phonefront.scoring.same_speakers import TOO_LITTLE_SPEECH, is_enough
from phonefront.scoring.verdict import ONE_SPEAKER, SPEAKERS_UNKNOWN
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
        errors = np.mean([100 * one.total.errors for one in self.scores])
        return float(errors / self.scores[0].total.ref_phones)

    @property
    def same_speakers(self) -> bool:
        """Whether the test is meant to be of the training speakers."""
        return bool(self.scores[0].recording_of)

    @property
    def objection(self) -> str | None:
        """The reason why this speech can bear no verdict, if there is one."""
        first = self.scores[0]
        if self.same_speakers:
            spoken = sum(one.ref_phones > 0 for one in first.by_utterance.values())
            return None if is_enough(spoken, len(self.sizes)) else TOO_LITTLE_SPEECH
        if not first.speakers_known:
            return SPEAKERS_UNKNOWN
        return None if first.interval_over == "speakers" else ONE_SPEAKER

    @cached_property
    def _units(self) -> tuple[np.ndarray, np.ndarray]:
        return resampled(self.scores)

    @property
    def sizes(self) -> np.ndarray:
        """The number of reference phones of each unit that is resampled, usually a speaker."""
        return self._units[1]

    @property
    def errors(self) -> np.ndarray:
        """The error counts times 100, of shape (seeds, units).

        The factor makes their ratio to `sizes` a percentage.
        """
        return self._units[0]

    def to_json(self) -> Json:
        """Return the figures in the form of `Score.to_json`, as means over the seeds."""
        first = self.scores[0].to_json()
        if len(self.scores) == 1:
            return first
        found = estimate([self.errors], self.sizes)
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
