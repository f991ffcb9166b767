"""Reading a set's audio once, to hash it and to find the bad files before they cost work."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.audio import AudioError, Channel, audio_of
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.parallel.shards import CheckedUtterance, Shard, cut
from phonefront.parallel.workers import Workers
from phonefront.pipeline.chain import Chain
from phonefront.storage.keys import digest

_BATCH = 32
_LABEL_OVERSHOOT = 0.1


@dataclass(frozen=True)
class CheckedSet:
    """The usable utterances of a set, and why each of the others is not."""

    shards: list[Shard]
    faults: dict[str, str]

    @property
    def seconds(self) -> float:
        return sum(shard.seconds for shard in self.shards)


def shortest_audio(frontend: Chain) -> float:
    """The seconds that every extractor needs for one frame: twice the time of its centre."""
    return max(2 * step.layout().start for step in frontend.steps() if step.kind == "extractor")


def check_audio(
    name: str, utterances: Sequence[Utterance], channel: Channel, frontend: Chain, workers: Workers
) -> CheckedSet:
    with workers.progress.stage(f"check {name} audio"):
        outcomes = _inspect_all(utterances, channel, shortest_audio(frontend), workers)
    if all(isinstance(outcome, str) for outcome in outcomes):
        others = f"\nNone of the {len(outcomes)} {name} utterances can be used." * (
            len(outcomes) > 1
        )
        raise PhonefrontError(f"{outcomes[0]}{others}" if outcomes else f"no {name} utterances")

    sound, faults, clipped = [], {}, []
    for outcome, utterance in zip(outcomes, utterances, strict=True):
        if isinstance(outcome, str):
            faults[utterance.id] = outcome
            warn(f"skipped {outcome}")
            continue
        sound.append(outcome)
        if _labelled_until(utterance) > outcome.seconds + 1e-6:
            clipped.append(utterance.id)
    if clipped:
        warn(
            f"clipped labels that end just after the audio in {len(clipped)} utterance(s): "
            + some_of(clipped)
        )
    return CheckedSet(cut(sound, channel), faults)


def warn_of_low_rates(sets: Iterable[CheckedSet], rate: float, of_recipe: bool) -> None:
    heard = [one for checked in sets for shard in checked.shards for one in shard.utterances]
    if not (narrow := [one for one in heard if one.rate < rate]):
        return
    usual = statistics.median_low(one.rate for one in narrow)
    example = next(one for one in narrow if one.rate == usual)
    fits = of_recipe and 2 * len(narrow) > len(heard)
    warn(
        f"{len(narrow)} of {len(heard)} utterance(s) are sampled below the frontend's {rate:g} Hz, "
        f"so its upper bands are empty, as in {example.audio} ({usual:g} Hz)"
        + f"; to fit the recipe to them, add --set audio.sample_frequency={usual:g}"
        * fits
    )


def check_inputs(
    utterances: Sequence[Utterance],
    channel: Channel,
    frontend: Chain,
    workers: Workers,
    of_recipe: bool = False,
) -> CheckedSet:
    checked = check_audio("input", utterances, channel, frontend, workers)
    warn_of_low_rates([checked], frontend.source.rate, of_recipe)
    return checked


def total_seconds(utterances: Sequence[Utterance], channel: Channel, workers: Workers) -> float:
    """Of those whose audio can be read."""
    outcomes = _inspect_all(utterances, channel, 0.0, workers)
    return sum(one.seconds for one in outcomes if isinstance(one, CheckedUtterance))


def _inspect_all(
    utterances: Sequence[Utterance], channel: Channel, shortest: float, workers: Workers
) -> list[CheckedUtterance | str]:
    inspect, outcomes = partial(_inspect, channel, shortest), {}
    by_recording = sorted(utterances, key=lambda one: (one.command or "", one.audio, one.offset))
    batches = [by_recording[start : start + _BATCH] for start in range(0, len(utterances), _BATCH)]
    for found, batch in zip(workers.map(inspect, batches), batches, strict=True):
        for outcome, utterance in zip(found, batch, strict=True):
            # A file that only a worker fails on is not bad, and must not be left out.
            doubted = workers.remote and isinstance(outcome, str)
            if doubted and isinstance(inspect([utterance])[0], CheckedUtterance):
                raise PhonefrontError(
                    f"a worker cannot read audio that this machine can ({outcome}); every machine "
                    "must share the corpus's folder under the same path"
                )
            outcomes[id(utterance)] = outcome
    return [outcomes[id(utterance)] for utterance in utterances]


def _inspect(
    channel: Channel, shortest: float, batch: Sequence[Utterance]
) -> list[CheckedUtterance | str]:
    outcomes: list[CheckedUtterance | str] = []
    for utterance in batch:
        try:
            audio = audio_of(utterance, channel)
            if audio.seconds < shortest - 1e-9:
                raise AudioError(f"{utterance.audio}: {utterance.id} is shorter than one frame")
            if (until := _labelled_until(utterance)) > audio.seconds + _LABEL_OVERSHOOT:
                raise AudioError(
                    f"{utterance.audio}: lasts {audio.seconds:.2f} s, but the labels in "
                    f"{utterance.where} run to {until:.2f} s"
                )
        except AudioError as error:
            outcomes.append(str(error))
            continue
        # From here on, only the training set gets its transcripts back.
        bare = replace(utterance, text=None, phones=None, segments=None, words=None)
        bare = replace(bare, audio=utterance.audio.absolute())
        place = {field.name: getattr(bare, field.name) for field in fields(Utterance)}
        key = digest(utterance.id, utterance.speaker, audio.samples, audio.rate)
        outcomes.append(CheckedUtterance(**place, key=key, seconds=audio.seconds, rate=audio.rate))
    return outcomes


def _labelled_until(utterance: Utterance) -> float:
    return max(
        (segment.end for segment in utterance.segments or utterance.words or ()), default=0.0
    )
