"""A set of utterances, checked and cut into the pieces that workers take."""

import itertools
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from phonefront.contracts.corpus import Utterance
from phonefront.contracts.data import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Transcript
from phonefront.corpus.audio import Audio, AudioError, Channel, audio_of, read_audio
from phonefront.corpus.perturb import NOISE_COLOURS, at_speed, with_noise
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.experiment.keys import digest
from phonefront.experiment.workers import Workers
from phonefront.pipeline.chain import Chain
from phonefront.recipe.sections import Perturbation

SPEAKER_SECONDS = 1200.0
_SHARD_SECONDS = 600.0
_FEWEST_SHARDS = 8
_BATCH = 32
_LABEL_OVERSHOOT = 0.1


@dataclass(frozen=True)
class Member:
    """An utterance whose audio has been read once and found sound."""

    utterance: Utterance
    key: str
    seconds: float
    rate: float
    transcript: Transcript | None = None


@dataclass(frozen=True)
class Recording:
    id: str
    speaker: str
    audio: Audio
    transcript: Transcript | None = None

    def example(self, source: Layout) -> Example:
        samples = self.audio.resampled(source.rate)
        return Example(self.id, self.speaker, samples, source, self.transcript)


@dataclass(frozen=True)
class Shard:
    """Whole speakers; one with over `SPEAKER_SECONDS` of speech counts as several.

    Attributes:
        key: Covers the audio as it will be read, and no transcript.
        original: The key of the shard that this is an altered copy of, or its own.
    """

    speakers: tuple[tuple[Member, ...], ...]
    channel: Channel
    key: str
    original: str
    copy: Perturbation | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled once, since it goes to a worker in every pass over the data."""
        return _unpickled, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps([getattr(self, field.name) for field in fields(self)])

    @property
    def members(self) -> list[Member]:
        return [member for speaker in self.speakers for member in speaker]

    @property
    def stretch(self) -> float:
        return 1 / self.copy.speed if self.copy else 1.0

    @cached_property
    def seconds(self) -> float:
        return self.stretch * sum(member.seconds for member in self.members)

    def identity(self, member: Member) -> tuple[str, str]:
        """The id and speaker. A copy's speakers are not the original's."""
        prefix = f"{self.copy.tag}-" if self.copy else ""
        return prefix + member.utterance.id, prefix + member.utterance.speaker

    def example(self, member: Member, values: np.ndarray, layout: Layout) -> Example:
        tag = self.copy.tag if self.copy else ""
        return Example(*self.identity(member), values, layout, member.transcript, copy=tag)

    def recordings(self, rate: float) -> Iterator[list[Recording]]:
        """Each speaker's audio. Noise is added at `rate`, where its level will count."""
        for speaker in self.speakers:
            yield [Recording(*self.identity(m), self._read(m, rate), m.transcript) for m in speaker]

    def _read(self, member: Member, rate: float) -> Audio:
        utterance, copy = member.utterance, self.copy
        audio = audio_of(utterance, self.channel)
        if copy is None:
            return audio
        samples = at_speed(audio, copy.speed).resampled(rate)
        if copy.snr is not None:
            samples = with_noise(samples, rate, copy.noise, copy.snr, self.identity(member)[0])
        return Audio(samples, rate)

    def with_transcripts(self, transcripts: Mapping[str, Transcript]) -> "Shard":
        speakers = tuple(
            tuple(replace(m, transcript=transcripts.get(m.utterance.id)) for m in speaker)
            for speaker in self.speakers
        )
        return replace(self, speakers=speakers)


def _unpickled(members: bytes) -> Shard:
    return Shard(*pickle.loads(members))


def durations(shards: Sequence[Shard]) -> list[float]:
    return [shard.seconds for shard in shards]


def copies(shards: Sequence[Shard], copy: Perturbation) -> list[Shard]:
    noise = copy.noise if copy.noise in NOISE_COLOURS else read_audio(Path(copy.noise)).samples
    key = digest(copy.tag, copy.speed, copy.snr, noise)
    return [replace(shard, key=digest(shard.key, key), copy=copy) for shard in shards]


@dataclass(frozen=True)
class Survey:
    """The usable utterances of a set, and why each of the others is not."""

    shards: list[Shard]
    faults: dict[str, str]

    @property
    def seconds(self) -> float:
        return sum(shard.seconds for shard in self.shards)


def shortest_audio(frontend: Chain) -> float:
    """The seconds that every extractor needs for one frame: twice the time of its centre."""
    return max(2 * step.layout().start for step in frontend.steps() if step.kind == "extractor")


def survey(
    name: str, utterances: Sequence[Utterance], channel: Channel, frontend: Chain, workers: Workers
) -> Survey:
    """Read every utterance's audio, to hash it and to find the bad files before they cost work."""
    with workers.progress.stage(f"check {name} audio"):
        outcomes = _inspect_all(utterances, channel, shortest_audio(frontend), workers)
    if all(isinstance(outcome, str) for outcome in outcomes):
        others = f"\nNone of the {len(outcomes)} {name} utterances can be used." * (
            len(outcomes) > 1
        )
        raise PhonefrontError(f"{outcomes[0]}{others}" if outcomes else f"no {name} utterances")

    members, faults, clipped = [], {}, []
    for outcome, utterance in zip(outcomes, utterances, strict=True):
        if isinstance(outcome, str):
            faults[utterance.id] = outcome
            warn(f"skipped {outcome}")
            continue
        members.append(outcome)
        if _labelled_until(utterance) > outcome.seconds + 1e-6:
            clipped.append(utterance.id)
    if clipped:
        warn(
            f"clipped labels that end just after the audio in {len(clipped)} utterance(s): "
            + some_of(clipped)
        )
    rate = frontend.source.rate
    if narrow := [member for member in members if member.rate < rate]:
        warn(
            f"{len(narrow)} utterance(s) are sampled below the frontend's {rate:g} Hz, so its "
            f"upper bands are empty, as in {narrow[0].utterance.audio} ({narrow[0].rate:g} Hz)"
        )
    return Survey(_cut(members, channel), faults)


def total_seconds(utterances: Sequence[Utterance], channel: Channel, workers: Workers) -> float:
    """Of those whose audio can be read."""
    outcomes = _inspect_all(utterances, channel, 0.0, workers)
    return sum(one.seconds for one in outcomes if isinstance(one, Member))


def _inspect_all(
    utterances: Sequence[Utterance], channel: Channel, shortest: float, workers: Workers
) -> list[Member | str]:
    inspect = partial(_inspect, channel, shortest)
    batches = [utterances[start : start + _BATCH] for start in range(0, len(utterances), _BATCH)]
    outcomes: list[Member | str] = []
    for found, batch in zip(workers.map(inspect, batches), batches, strict=True):
        for outcome, utterance in zip(found, batch, strict=True):
            # A file that only a worker fails on is not bad, and must not be left out.
            doubted = workers.remote and isinstance(outcome, str)
            if doubted and isinstance(inspect([utterance])[0], Member):
                raise PhonefrontError(
                    f"a worker cannot read audio that this machine can ({outcome}); every machine "
                    "must share the corpus's folder under the same path"
                )
            outcomes.append(outcome)
    return outcomes


def _inspect(channel: Channel, shortest: float, batch: Sequence[Utterance]) -> list[Member | str]:
    outcomes: list[Member | str] = []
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
        bare = replace(utterance, text=None, phones=None, segments=None)
        bare = replace(bare, audio=utterance.audio.absolute())
        key = digest(utterance.id, utterance.speaker, audio.samples, audio.rate)
        outcomes.append(Member(bare, key, audio.seconds, audio.rate))
    return outcomes


def _labelled_until(utterance: Utterance) -> float:
    return max((segment.end for segment in utterance.segments or ()), default=0.0)


def _cut(members: list[Member], channel: Channel) -> list[Shard]:
    speakers: list[tuple[Member, ...]] = []
    members.sort(key=lambda member: (member.utterance.speaker, member.utterance.id))
    for _, group in itertools.groupby(members, key=lambda member: member.utterance.speaker):
        spoken = list(group)
        lengths = [member.seconds for member in spoken]
        parts = _runs(lengths, int(sum(lengths) // SPEAKER_SECONDS) + 1)
        speakers += [tuple(spoken[part]) for part in parts]
    lengths = [sum(member.seconds for member in speaker) for speaker in speakers]
    shards = []
    for part in _runs(lengths, max(int(sum(lengths) // _SHARD_SECONDS) + 1, _FEWEST_SHARDS)):
        key = digest([[member.key for member in speaker] for speaker in speakers[part]])
        shards.append(Shard(tuple(speakers[part]), channel, key, key))
    return shards


def _runs(lengths: Sequence[float], count: int) -> Iterator[slice]:
    """At most `count` runs of neighbours, about equal in total length."""
    total, ends = sum(lengths), itertools.accumulate(lengths)
    places = [
        int((end - length / 2) * count / total) for end, length in zip(ends, lengths, strict=True)
    ]
    start = 0
    for _, run in itertools.groupby(places):
        yield slice(start, start := start + len(list(run)))
