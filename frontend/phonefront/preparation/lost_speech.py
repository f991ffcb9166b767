"""Warns of utterances that have too few frames for the HMM states of their phones."""

from collections.abc import Collection, Sequence

from phonefront.contracts.steps import Classifier
from phonefront.errors import LOST_SPEECH, some_of, warn
from phonefront.shards.shard import Shard

_ADVICE = "if the transcripts are right, give each phone fewer states, or raise the frame rate"


def warn_of_unaligned(stage: str, failed: Collection[str], shards: Sequence[Shard]) -> None:
    """Warn of the speech that forced alignment lost. `failed` has those utterances' ids."""
    if failed:
        seconds = {
            shard.identity(one)[0]: shard.stretch * one.seconds
            for shard in shards
            for one in shard.utterances
        }
        warn(
            f"{LOST_SPEECH}: {stage} could not align {_share(failed, seconds)}, which are left "
            f"out: {some_of(failed, 3)}. They are most likely too short for their transcripts; "
            + _ADVICE
        )


def warn_of_too_fast(
    name: str, classifier: Classifier, shards: Sequence[Shard], references: dict[str, list[str]]
) -> None:
    """Warn of held-out utterances with more reference phones than their frames can hold."""
    seconds = {one.id: shard.stretch * one.seconds for shard in shards for one in shard.utterances}
    states, rate = classifier.hmms.positions, classifier.source.rate
    if fast := [key for key in seconds if states * len(references[key]) > rate * seconds[key]]:
        warn(
            f"{LOST_SPEECH}: in {name}, {_share(fast, seconds)}, have too few frames for all their "
            f"phones to be recognised, with {states} states a phone at {rate:g} frames a second: "
            f"{some_of(fast, 3)}; {_ADVICE}"
        )


def _share(some: Collection[str], seconds: dict[str, float]) -> str:
    percent = 100 * sum(seconds[key] for key in some) / sum(seconds.values())
    return f"{len(some)} of {len(seconds)} utterances, {percent:.1f}% of the speech"
