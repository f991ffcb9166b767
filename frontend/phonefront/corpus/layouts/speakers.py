"""Decides who speaks in each utterance.

A reader reports only the speakers that a corpus states. For the other utterances, the speaker is
sought in the recording's path. If that does not tell, the recording counts as a speaker of its own,
and its set is marked as having unknown speakers.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.common import ReadSet, as_id
from phonefront.corpus.layouts.speaker_names import (
    RECORDINGS,
    Speaker,
    speaker_key,
    speakers_by_path,
    stand_in,
    warn_of_similar_names,
)
from phonefront.errors import problem, some_of

# These layouts name recordings by arbitrary ids instead of paths, so no speaker is inferred.
_LAYOUTS_WITHOUT_PATHS = ("kaldi", "lhotse")


def with_speakers(listed: Sequence[ReadSet], pattern: str | None) -> list[ReadSet]:
    """Give each utterance of a corpus its speaker. `pattern` is `corpus.speaker_pattern`.

    The sets of one corpus are judged together: `ann_1` and `ann_2` name a speaker only if other
    files have other names, and those may be in another set.
    """
    if pattern:
        found = [_by_pattern(part.utterances, pattern) for part in listed]
    else:
        with_paths = (part for part in listed if part.layout not in _LAYOUTS_WITHOUT_PATHS)
        unstated = [one for part in with_paths for one in part.utterances if not one.speaker]
        by_path = speakers_by_path([one for one in unstated if one.recording])
        found = [_in_set(part, by_path) for part in listed]
    known = sorted({one.name for speakers in found for one in speakers if one.is_known})
    spellings = {speaker_key(name): name for name in reversed(known)}
    warn_of_similar_names(spellings.values())
    return [_named(part, speakers, spellings) for part, speakers in zip(listed, found, strict=True)]


def _named(part: ReadSet, speakers: Sequence[Speaker], spellings: Mapping[str, str]) -> ReadSet:
    names = (spellings[speaker_key(one.name)] if one.is_known else one.name for one in speakers)
    sources = Counter(one.source for one in speakers).most_common()
    return replace(
        part,
        utterances=[replace(u, speaker=n) for u, n in zip(part.utterances, names, strict=True)],
        speakers_from=", and from ".join(source for source, _ in sources),
        stand_ins=frozenset(one.name for one in speakers if not one.is_known),
        ambiguity=next((one.ambiguity for one in speakers if one.ambiguity), ""),
    )


def _by_pattern(utterances: Iterable[Utterance], pattern: str) -> list[Speaker]:
    speakers, unmatched = [], []
    for one in utterances:
        places = one.id, one.audio.name, one.recording
        match = next(filter(None, (re.search(pattern, place) for place in places)), None)
        name = match[min(match.re.groups, 1)] if match else None
        speakers.append(Speaker(as_id(name or one.id), "corpus.speaker_pattern"))
        if not name:
            unmatched.append(one.id)
    if unmatched:
        problem(f"corpus.speaker_pattern '{pattern}' finds no speaker in {some_of(unmatched)}")
    return speakers


def _in_set(part: ReadSet, by_path: Mapping[str, Speaker]) -> list[Speaker]:
    """Return each utterance's speaker: as stated, or else from its path, or else a made-up one."""
    # Kaldi's manual advises giving an utterance its own id as speaker, if the real one is unknown.
    are_ids = len(part.utterances) > 1 and all(u.speaker == u.id for u in part.utterances)
    channels = defaultdict(set)
    for one in part.utterances:
        channels[one.recording].add(one.channel)

    def speaker_of(one: Utterance) -> Speaker:
        if one.speaker:
            return Speaker(one.speaker, part.speakers_from, is_known=not are_ids)
        found = by_path.get(one.recording) or stand_in([one.recording or one.id])
        if one.recording and len(channels[one.recording] - {None}) > 1:  # the sides of a call
            call = [] if found.source == RECORDINGS else one.recording.split("/")[-1:]
            return stand_in([found.name, *call, str(one.channel)])
        return found

    return [speaker_of(one) for one in part.utterances]
