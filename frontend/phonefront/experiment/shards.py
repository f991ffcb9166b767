"""A set of utterances, cut into the pieces that workers take."""

import itertools
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from phonefront.contracts.corpus import NOISE_COLOURS, Utterance
from phonefront.contracts.data import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Transcript
from phonefront.corpus.audio import Audio, Channel, audio_of, read_audio
from phonefront.corpus.perturb import at_speed, with_noise
from phonefront.experiment.keys import digest
from phonefront.recipe.sections import Perturbation

SPEAKER_SECONDS = 1200.0
_SHARD_SECONDS = 600.0
_FEWEST_SHARDS = 8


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


def cut(members: list[Member], channel: Channel) -> list[Shard]:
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
