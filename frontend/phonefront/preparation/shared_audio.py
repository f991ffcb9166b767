"""Warns of audio that is in more than one set."""

from collections.abc import Mapping

from phonefront.corpus.sets import kept_apart
from phonefront.errors import NOT_HELD_OUT, some_of, warn
from phonefront.shards.audio_check import CheckedSet


def warn_of_shared_audio(sets: Mapping[str, CheckedSet]) -> None:
    """Warn of utterances with identical samples in two sets that should be kept apart.

    File names, formats and speakers play no part in the comparison.
    """
    heard = {
        name: {one.samples: one for shard in checked.shards for one in shard.utterances}
        for name, checked in sets.items()
    }
    for first, second in kept_apart(heard):
        earlier, later = heard[first], heard[second]
        twins = [(earlier[samples], one) for samples, one in later.items() if samples in earlier]
        if twins:
            named = (f"{a.id} ({a.audio}) and {b.id} ({b.audio})" for a, b in twins)
            warn(
                f"{NOT_HELD_OUT}: the audio of {len(twins)} utterance(s) is in both {first} and "
                f"{second}, so the {second} PER is too good: {some_of(named, 3)}"
            )
