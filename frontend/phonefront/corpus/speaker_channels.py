"""Which channel each speaker is on, when a transcript has times and speakers but no channels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from phonefront.audio.reading import AudioError, audio_of
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.turns import Turn
from phonefront.errors import some_of, warn

_MEASURED_SECONDS = 30.0  # the most audio that is measured for each speaker
_SHORTEST = 0.2  # seconds; a shorter stretch is not measured
_WINDOW = 0.03  # seconds
# Ratios of two channels' energies. A speaker's channel must be _LOUDER times the quietest, and a
# channel below _EMPTY times the loudest counts as empty.
_LOUDER, _EMPTY = 1.5, 0.001


def channels_of_speakers(whole: Utterance, turns: Sequence[Turn], count: int) -> dict[str, int]:
    """Return each speaker's channel, or an empty mapping if they are not on different channels.

    A speaker's channel is the one that is loudest while nobody else speaks. Overlapping speech is
    not measured, because the other speaker may be the louder. `count` is the number of channels.
    """
    speakers = list(dict.fromkeys(turn.speaker for turn in turns if turn.speaker))
    if len(speakers) < 2:
        return {}
    found, never_alone = {}, {}
    try:
        for speaker in speakers:
            if not any(_alone(speaker, turns)):
                spans = (turn.span for turn in turns if turn.speaker == speaker)
                never_alone[speaker] = _levels(whole, spans, count)
            elif (own := _levels(whole, _alone(speaker, turns), count)).max() > _LOUDER * own.min():
                found[speaker] = int(own.argmax())
    except AudioError:  # which is reported when the audio is checked
        return {}
    # Those who never speak alone get the channels that are left, unless these are empty tracks.
    free = [channel for channel in range(count) if channel not in found.values()]
    if len(speakers) == count and len(never_alone) == len(free):
        for (speaker, levels), channel in zip(never_alone.items(), free, strict=True):
            found |= {speaker: channel} if levels[channel] > _EMPTY * levels.max() else {}
    if len(set(found.values())) < 2:
        return {}
    if len(never_alone.keys() & found.keys()) > 1:
        warn(
            f"{whole.where}: {some_of(never_alone)} never speak alone, so they are taken to be in "
            "the order of the channels"
        )
    return found


def _alone(speaker: str, turns: Sequence[Turn]) -> Iterator[tuple[float, float]]:
    """Yield the stretches of a speaker's turns in which nobody else speaks."""
    others = sorted(turn.span for turn in turns if turn.speaker != speaker)
    for start, end in (turn.span for turn in turns if turn.speaker == speaker):
        for first, last in [*(span for span in others if span[0] < end), (end, end)]:
            if first - start >= _SHORTEST:
                yield start, first
            start = max(start, last)


def _levels(whole: Utterance, spans: Iterator[tuple[float, float]], count: int) -> np.ndarray:
    """Return the energy by which each channel rises above its steady background in the spans."""
    levels, left = np.zeros(count), _MEASURED_SECONDS
    for start, end in spans:
        part = replace(whole, start=start, end=min(end, start + left))
        for channel in range(count):
            audio = audio_of(part, channel)
            size = round(_WINDOW * audio.rate)
            if windows := len(audio.samples) // size:
                powers = audio.samples[: windows * size].reshape(windows, size).var(axis=1)
                levels[channel] += (powers - powers.min()).sum()
        if (left := left - (end - start)) < _SHORTEST:
            break
    return levels
