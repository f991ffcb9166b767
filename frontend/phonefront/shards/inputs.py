"""Runs a model or a frontend on input audio, for `recognize`, `align` and `extract`.

Nothing is cached, so no file has to be read in advance to compute its digest.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from phonefront.audio.reading import AudioError, Channel
from phonefront.contracts.corpus import Utterance
from phonefront.errors import warn
from phonefront.model.recognizer import Speaker
from phonefront.parallel.workers import Workers
from phonefront.pipeline.chain import Chain
from phonefront.shards.audio_check import CheckedSet, check_audio, none_usable, warn_of_low_rates
from phonefront.shards.shard import Shard

T = TypeVar("T")


def jobs_for(count: int, jobs: int | None) -> int | None:
    """Return the `jobs` to use for `count` utterances. By default, one utterance gets one job."""
    return jobs or (1 if count == 1 else None)


def check_inputs(
    utterances: Sequence[Utterance],
    channel: Channel,
    frontend: Chain,
    workers: Workers,
    of_recipe: bool = False,
) -> CheckedSet:
    checked = check_audio("input", utterances, channel, frontend, workers, hashed=False)
    warn_of_low_rates([checked], frontend.source.rate, of_recipe)
    if frontend.batch_size > 1:
        # A batch is made of one speaker's utterances, and here the speakers do not matter.
        joined = [replace(shard, speakers=(tuple(shard.utterances),)) for shard in checked.shards]
        return replace(checked, shards=joined)
    return checked


def by_utterance(
    work: Callable[[Speaker], Iterable[T]], checked: CheckedSet, workers: Workers
) -> Iterator[tuple[str, float, T]]:
    """Run `work` on each speaker, and yield each utterance's id, length in seconds and result.

    A file that turns out to be damaged is skipped with a warning, and added to `checked.faults`.
    """
    # Warnings wait until some file has worked, because if none does, one error replaces them all.
    untold, any_sound = list[str](), False
    for results, faults in workers.map(partial(_by_utterance, work), checked.shards):
        checked.faults.update(faults)
        untold += faults.values()
        any_sound |= bool(results)
        while any_sound and untold:
            warn(f"skipped {untold.pop(0)}")
        yield from results
    if not any_sound:
        raise none_usable("input", untold[0], len(checked.faults))


def _by_utterance(
    work: Callable[[Speaker], Iterable[T]], shard: Shard
) -> tuple[list[tuple[str, float, T]], dict[str, str]]:
    results, faults = [], {}
    for speaker in shard.files():
        while speaker:
            try:
                for one, result in zip(speaker.copy(), work(speaker.copy()), strict=True):
                    results.append((one.id, one.audio.seconds, result))
                    speaker.remove(one)
            except AudioError as error:
                if error.utterance not in (one.id for one in speaker):
                    raise
                faults[error.utterance] = str(error)
                speaker = [one for one in speaker if one.id != error.utterance]
    return results, faults
