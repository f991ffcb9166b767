"""Finds the speaker of each scored utterance, and says whether the speakers are really known."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from phonefront.errors import PhonefrontError, some_of
from phonefront.host.files import PathLike, read_table

Utt2Spk = Mapping[str, str] | PathLike | None


def speakers_of(ids: Sequence[str], utt2spk: Utt2Spk) -> tuple[dict[str, str], bool]:
    """Return each utterance's speaker, and whether those names identify real people.

    They do not if every utterance is its own speaker, which is Kaldi's convention for unknown
    speakers. Without `utt2spk`, the speakers are guessed from the ids.
    """
    if utt2spk is None:
        return _guessed_speakers(ids), _ids_name_speakers(ids)
    if isinstance(utt2spk, Mapping):
        table, name = utt2spk, "utt2spk"
    else:
        table, name = {key: row[1] for key, row in read_table(Path(utt2spk)).items()}, str(utt2spk)
    if unknown := [key for key in ids if not table.get(key)]:
        raise PhonefrontError(f"{name}: gives no speaker for {some_of(unknown)}")
    speakers = {key: " ".join(table[key].split()) for key in ids}
    return speakers, any(key != speaker for key, speaker in speakers.items())


def speaker_in(utterance: str) -> str:
    """Guess the speaker from an utterance's id: up to its first `-`, or else its first `_`."""
    return utterance.split("-" if "-" in utterance else "_")[0]


def _guessed_speakers(ids: Sequence[str]) -> dict[str, str]:
    """Guess the speakers from the ids. Names that differ only in case are one speaker."""
    spellings = {speaker_in(key).casefold(): speaker_in(key) for key in sorted(ids)}
    return {key: spellings[speaker_in(key).casefold()] for key in ids}


def _ids_name_speakers(ids: Sequence[str]) -> bool:
    """Return whether most of the ids seem to begin with a speaker's name.

    An id does if another id has the same beginning, or if it is a name and a small number, like
    `ann-1`. Ids such as `utt0001`, `0001-clean` and `9f3c-41d2` do not.
    """
    uses = Counter(map(speaker_in, ids))
    named = sum(
        uses[speaker_in(key)] > 1 or bool(re.fullmatch(r"[^-]+[-_]\d{1,3}", key)) for key in ids
    )
    return 2 * named > len(ids)
