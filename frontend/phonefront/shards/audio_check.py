"""Measures a set's audio, and finds the bad files before any work is spent on them."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

from phonefront.audio.digest import audio_digest, audio_stamp
from phonefront.audio.reading import AudioError, Channel, length_of, on_speech_channel
from phonefront.contracts.corpus import Utterance
from phonefront.contracts.excerpt import Excerpt
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.parallel.workers import Workers
from phonefront.pipeline.chain import Chain
from phonefront.shards.shard import CheckedUtterance, Shard, cut
from phonefront.storage.cache import Cache
from phonefront.storage.keys import built_in_key, digest

_BATCH = 32
_LABEL_OVERSHOOT = 0.1  # the seconds by which timed labels may run past the end of the audio

# The number of samples, the sample rate, the samples' digest (empty if they were not read), the
# spans that are not digital silence, and the channel that has the speech.
_Measure = tuple[int, float, str, Sequence[tuple[int, int]], int | None]


@dataclass(frozen=True)
class CheckedSet:
    """A set's usable utterances in `shards`, and the `faults` of the others by their ids."""

    shards: list[Shard]
    faults: dict[str, str]

    @property
    def seconds(self) -> float:
        """The total length of the usable utterances, including their digital silence."""
        return sum(one.excerpt.whole_seconds for shard in self.shards for one in shard.utterances)


def shortest_audio(frontend: Chain) -> float:
    """Return the seconds of audio that give every extractor at least one frame.

    An extractor needs twice the time at which its first frame is centred.
    """
    return max(2 * step.layout().start for step in frontend.steps() if step.kind == "extractor")


def check_audio(
    name: str,
    utterances: Sequence[Utterance],
    channel: Channel,
    frontend: Chain,
    workers: Workers,
    hashed: bool = True,
    skips_digital_silence: bool = True,
) -> CheckedSet:
    """Check that a set's audio can be used, and divide it into shards.

    With `hashed`, all the audio is read, to compute the cache's keys and to find digital silence.
    Without it, most files are only opened.
    """
    with workers.progress.stage(f"check {name} audio"):
        outcomes = _inspect_all(utterances, channel, shortest_audio(frontend), workers, hashed)
    if not outcomes:
        raise PhonefrontError(f"no {name} utterances")
    if all(isinstance(outcome, str) for outcome in outcomes):
        raise none_usable(name, str(outcomes[0]), len(outcomes))

    sound, faults, clipped, moved = [], {}, [], []
    for outcome, utterance in zip(outcomes, utterances, strict=True):
        if isinstance(outcome, str):
            faults[utterance.id] = outcome
            warn(f"skipped {outcome}")
            continue
        sound.append(outcome if skips_digital_silence else _uncut(outcome))
        if _labelled_until(utterance) > outcome.excerpt.whole_seconds + 1e-6:
            clipped.append(utterance.id)
        if outcome.channel and utterance.channel is None:
            moved.append(f"{utterance.id} (channel {outcome.channel})")
    if moved:
        warn(
            f"the speech of {len(moved)} {name} utterance(s) is not on channel 0, so the channel "
            f"that has it is used: {some_of(moved, 3)}"
        )
    if clipped:
        warn(
            f"clipped labels that end just after the audio in {len(clipped)} utterance(s): "
            + some_of(clipped)
        )
    return CheckedSet(cut(sound, channel), faults)


def _uncut(utterance: CheckedUtterance) -> CheckedUtterance:
    """Return the utterance with its digital silence put back."""
    whole = replace(utterance.excerpt, spans=((0, utterance.excerpt.length),))
    return replace(utterance, excerpt=whole, key=digest(utterance.key, whole.spans))


def none_usable(name: str, fault: str, count: int) -> PhonefrontError:
    """Return the error for a set in which every utterance is bad, given the first fault."""
    if count > 1:
        fault += f"\nNone of the {count} {name} utterances can be used."
    return PhonefrontError(fault)


def warn_of_low_rates(sets: Iterable[CheckedSet], rate: float, of_recipe: bool = False) -> None:
    """Warn of utterances that are sampled below `rate`.

    With `of_recipe`, and if most utterances are, the warning says how to change the recipe's rate.
    """
    heard = [one for checked in sets for shard in checked.shards for one in shard.utterances]
    if not (narrow := [one for one in heard if one.rate < rate]):
        return
    usual = statistics.median_low(one.rate for one in narrow)
    example = next(one for one in narrow if one.rate == usual)
    message = (
        f"{len(narrow)} of {len(heard)} utterance(s) are sampled below {rate:g} Hz, "
        f"so their upper bands are empty, as in {example.audio} ({usual:g} Hz)"
    )
    if of_recipe and 2 * len(narrow) > len(heard):
        message += f"; to fit the recipe to them, add --set audio.sample_frequency={usual:g}"
    warn(message)


def total_seconds(utterances: Sequence[Utterance], channel: Channel, workers: Workers) -> float:
    """Add up the lengths of the utterances whose audio can be read."""
    outcomes = _inspect_all(utterances, channel, 0.0, workers, hashed=False)
    return sum(one.seconds for one in outcomes if isinstance(one, CheckedUtterance))


def _inspect_all(
    utterances: Sequence[Utterance],
    channel: Channel,
    shortest: float,
    workers: Workers,
    hashed: bool,
) -> list[CheckedUtterance | str]:
    """Return each utterance checked, or else a message that says why it cannot be used."""
    measure = partial(_hashed, channel, workers.cache) if hashed else partial(_opened, channel)
    inspect, outcomes = partial(_inspect, measure, shortest), {}
    by_recording = sorted(utterances, key=lambda one: (one.command or "", one.audio, one.offset))
    batches = [by_recording[start : start + _BATCH] for start in range(0, len(utterances), _BATCH)]
    for found, batch in zip(workers.map(inspect, batches), batches, strict=True):
        for outcome, utterance in zip(found, batch, strict=True):
            # If only a remote worker cannot read a file, the cluster is at fault, not the file.
            doubted = workers.remote and isinstance(outcome, str)
            if doubted and isinstance(inspect([utterance])[0], CheckedUtterance):
                raise PhonefrontError(
                    f"a worker cannot read audio that this machine can ({outcome}); every machine "
                    "must share the corpus's folder under the same path"
                )
            outcomes[id(utterance)] = outcome
    return [outcomes[id(utterance)] for utterance in utterances]


def _opened(channel: Channel, batch: Sequence[Utterance]) -> list[_Measure | str]:
    return [_measured(channel, False, one) for one in batch]


def _hashed(channel: Channel, cache: Cache, batch: Sequence[Utterance]) -> list[_Measure | str]:
    """Read and hash a batch of audio. Unchanged files are read again only if they were bad."""
    measure = partial(_measured, channel, True)
    fresh: dict[int, _Measure | str] = {}

    def sound() -> list[_Measure | None]:
        fresh.update(enumerate(map(measure, batch)))
        return [None if isinstance(found, str) else found for found in fresh.values()]

    if None in (stamps := list(map(audio_stamp, batch))):
        return list(map(measure, batch))
    key = digest("audio", built_in_key("phonefront"), stamps, channel)
    known = cache.get(key, sound, must_keep=False)
    return [known[n] or fresh.get(n) or measure(one) for n, one in enumerate(batch)]


def _measured(channel: Channel, hashed: bool, utterance: Utterance) -> _Measure | str:
    try:
        utterance = on_speech_channel(utterance, channel)
        if hashed:
            samples, sound = audio_digest(utterance, channel)
            return sound.length, sound.rate, samples, sound.spans, utterance.channel
        count, rate = length_of(utterance, channel)
        return count, rate, "", [(0, count)], utterance.channel
    except AudioError as error:
        return str(error)


def _inspect(
    measure: Callable[[Sequence[Utterance]], list[_Measure | str]],
    shortest: float,
    batch: Sequence[Utterance],
) -> list[CheckedUtterance | str]:
    return [
        found if isinstance(found, str) else _checked(utterance, shortest, *found)
        for utterance, found in zip(batch, measure(batch), strict=True)
    ]


def _checked(
    utterance: Utterance,
    shortest: float,
    count: int,
    rate: float,
    samples: str,
    spans: Sequence[tuple[int, int]],
    channel: int | None,
) -> CheckedUtterance | str:
    if (seconds := count / rate) < shortest - 1e-9:
        return f"{utterance.audio}: {utterance.id} is shorter than one frame"
    if (until := _labelled_until(utterance)) > seconds + _LABEL_OVERSHOOT:
        return (
            f"{utterance.audio}: lasts {seconds:.2f} s, but the labels in {utterance.where} "
            f"run to {until:.2f} s"
        )
    # Transcripts are removed so that decoding cannot see them. Alignment adds them back.
    bare = replace(utterance, text=None, phones=None, segments=None, words=None)
    bare = replace(bare, audio=utterance.audio.absolute(), channel=channel)
    place = {field.name: getattr(bare, field.name) for field in fields(Utterance)}
    key = digest(utterance.id, utterance.speaker, samples, rate)
    excerpt = Excerpt(utterance.id, rate, count, tuple((start, end) for start, end in spans))
    return CheckedUtterance(**place, samples=samples, key=key, excerpt=excerpt)


def _labelled_until(utterance: Utterance) -> float:
    """Return the time at which the utterance's timed labels end, or 0 if it has none."""
    return max(
        (segment.end for segment in utterance.segments or utterance.words or ()), default=0.0
    )
