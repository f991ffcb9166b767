"""Cuts a recording into utterances at the turns of its transcript."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from phonefront.audio.reading import AudioError, Channel, extent_of
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.common import as_id
from phonefront.corpus.speaker_channels import channels_of_speakers
from phonefront.corpus.transcripts.speaker_labels import ROLES
from phonefront.corpus.turns import Turn, joined
from phonefront.errors import problem
from phonefront.host.unused import unused

_MARGIN = 0.25  # seconds that are added on each side of approximate times
_NOBODY = re.compile(rf"(unknown )?({ROLES})|speaker[ _]*0*[01]", re.IGNORECASE)


def utterances_of(whole: Utterance, turns: Sequence[Turn], channel: Channel) -> list[Utterance]:
    """Make each timed turn an utterance of the recording `whole`.

    If at least half of the turns have no times, the recording stays one utterance. An utterance
    keeps the recording's speaker, unless the transcript says who speaks in it.
    """
    turns = [replace(turn, text=" ".join(turn.text.split())) for turn in turns]
    try:
        length, channel_count = extent_of(whole.audio)
    except AudioError:  # which is reported when the audio is checked
        length, channel_count = math.inf, 1
    turns = [turn for turn in _with_ends(turns, length) if turn.text]
    # Transcription tools call a recording's only voice "Speaker 1", whoever it is. That label would
    # merge different people, so it is dropped.
    if len({turn.speaker for turn in turns}) == 1 and _NOBODY.fullmatch(turns[0].speaker or ""):
        turns = [replace(turn, speaker=None) for turn in turns]
    if channel_count == 1:  # the channels may have been mixed down after transcription
        turns = [replace(turn, channel=None) for turn in turns]

    timed = [turn for turn in turns if turn.start is not None]
    if not turns:
        unused("transcript with no speech", whole.where)
        return [whole]
    if 2 * len(timed) <= len(turns):
        return [_utterance(whole, _as_one(turns))]
    if len(timed) < len(turns):
        unused("turn without times, among turns with times", whole.where)
    for turn in (turn for turn in timed if turn.span[1] < turn.span[0]):
        problem(f"{whole.where}: '{turn.text}' ends at {turn.end:g} s, before it starts")
    timed = list(dict.fromkeys(timed))
    if channel == "auto" and channel_count > 1 and all(turn.channel is None for turn in timed):
        own = channels_of_speakers(whole, timed, channel_count)
        timed = [replace(turn, channel=own.get(turn.speaker or "")) for turn in timed]
    if any(turn.is_approximate for turn in timed):
        timed = _with_margins(joined(timed), length)
    return [_utterance(whole, turn) for turn in timed]


def _utterance(whole: Utterance, turn: Turn) -> Utterance:
    name = as_id(turn.speaker or "")
    channel = whole.channel if turn.channel is None else turn.channel
    said = replace(whole, speaker=name or whole.speaker, channel=channel, text=turn.text)
    if turn.start is None:
        return said
    voice = name or ("" if turn.channel is None else f"channel{turn.channel}")
    key = "-".join(filter(None, [whole.id, voice, f"{round(1000 * turn.start):08d}"]))
    return replace(said, id=key, start=turn.start, end=turn.end)


def _as_one(turns: Sequence[Turn]) -> Turn:
    """Join turns that have no times. They have a speaker or a channel only if all share it."""
    speakers, channels = {turn.speaker for turn in turns}, {turn.channel for turn in turns}
    return Turn(
        " ".join(turn.text for turn in turns),
        speaker=speakers.pop() if len(speakers) == 1 else None,
        channel=channels.pop() if len(channels) == 1 else None,
    )


def _with_ends(turns: Sequence[Turn], length: float) -> list[Turn]:
    """End each turn that has only a start where the next turn starts, or where the audio ends."""
    starts = sorted({turn.start for turn in turns if turn.start is not None})
    following = dict(zip(starts, [*starts[1:], length], strict=False))
    return [
        replace(turn, end=max(following[turn.start], turn.start), is_approximate=True)
        if turn.start is not None and turn.end is None
        else turn
        for turn in turns
    ]


def _with_margins(turns: Sequence[Turn], length: float) -> list[Turn]:
    """Widen turns by a small margin, without running into each other or past the audio's end.

    If a single turn then covers the whole recording, its times are dropped.
    """
    turns, widened, reached = sorted(turns, key=lambda turn: turn.span), [], -math.inf
    for turn, after in zip(turns, [*(turn.span[0] for turn in turns[1:]), math.inf], strict=True):
        start, end = turn.span
        first = max(start - min(_MARGIN, max(start - reached, 0) / 2), 0)
        last = end + min(_MARGIN, max(after - end, 0) / 2)
        last = min(last, length) if start < length else last
        widened.append(replace(turn, start=round(first, 3), end=last))
        reached = max(reached, end)
    return [_as_one(widened)] if [turn.span for turn in widened] == [(0, length)] else widened
