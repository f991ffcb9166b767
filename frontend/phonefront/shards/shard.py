"""A set of utterances, cut into the pieces that workers take."""

import itertools
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from phonefront.audio.perturb import at_speed, with_noise
from phonefront.audio.reading import Audio, AudioFile, Channel, audio_of
from phonefront.contracts.corpus import NOISE_COLOURS, Utterance
from phonefront.contracts.data import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment, Transcript
from phonefront.model.recognizer import Recognizer, Recording
from phonefront.recipe.sections import Perturbation
from phonefront.storage.keys import digest, file_key

SPEAKER_SECONDS = 1200.0
_SHARD_SECONDS = 600.0
_FEWEST_SHARDS = 8


@dataclass(frozen=True, kw_only=True)
class CheckedUtterance(Utterance):
    """An utterance whose audio has been checked.

    In a corpus, `samples` is the digest of that audio, and `key` covers its id and speaker too.
    """

    samples: str
    key: str
    seconds: float
    rate: float
    transcript: Transcript | None = None


@dataclass(frozen=True)
class Shard:
    """Whole speakers; one with over `SPEAKER_SECONDS` of speech counts as several.

    Attributes:
        key: Covers the audio as it will be read, and no transcript.
        original: The key of the shard that this is an altered copy of, or its own.
    """

    speakers: tuple[tuple[CheckedUtterance, ...], ...]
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
    def utterances(self) -> list[CheckedUtterance]:
        return [utterance for speaker in self.speakers for utterance in speaker]

    @property
    def stretch(self) -> float:
        return 1 / self.copy.speed if self.copy else 1.0

    @cached_property
    def seconds(self) -> float:
        return self.stretch * sum(utterance.seconds for utterance in self.utterances)

    def identity(self, utterance: CheckedUtterance) -> tuple[str, str]:
        """The id and speaker. A copy's speakers are not the original's."""
        prefix = f"{self.copy.tag}-" if self.copy else ""
        return prefix + utterance.id, prefix + utterance.speaker

    def example(self, utterance: CheckedUtterance, values: np.ndarray, layout: Layout) -> Example:
        tag = self.copy.tag if self.copy else ""
        said, listen = utterance.transcript, partial(self._samples, utterance)
        return Example(*self.identity(utterance), values, layout, said, copy=tag, _listen=listen)

    def audio(self, utterance: CheckedUtterance, layout: Layout) -> Example:
        """Return one utterance's samples, as an extractor learns from them."""
        return self.example(utterance, self._samples(utterance, layout.rate), layout)

    def _samples(self, utterance: CheckedUtterance, rate: float) -> np.ndarray:
        return self._read(utterance, rate).resampled(rate)

    def recordings(self, rate: float) -> Iterator[list[Recording]]:
        """Yield each speaker's audio, perturbed. Noise is added at `rate`, where its SNR counts."""
        for speaker in self.speakers:
            yield [
                Recording(*self.identity(one), self._read(one, rate), one.transcript)
                for one in speaker
            ]

    def files(self) -> Iterator[list[Recording]]:
        """Return an unperturbed shard's recordings as files, which are read only when used."""
        for speaker in self.speakers:
            yield [
                Recording(u.id, u.speaker, AudioFile(u, self.channel, u.seconds), u.transcript)
                for u in speaker
            ]

    def _read(self, utterance: CheckedUtterance, rate: float) -> Audio:
        audio, copy = audio_of(utterance, self.channel), self.copy
        if copy is None:
            return audio
        samples = at_speed(audio, copy.speed).resampled(rate)
        if copy.snr is not None:
            samples = with_noise(samples, rate, copy.noise, copy.snr, self.identity(utterance)[0])
        return Audio(samples, rate)

    def with_transcripts(self, transcripts: Mapping[str, Transcript]) -> "Shard":
        speakers = tuple(
            tuple(replace(one, transcript=transcripts.get(one.id)) for one in speaker)
            for speaker in self.speakers
        )
        return replace(self, speakers=speakers)


def _unpickled(pickled: bytes) -> Shard:
    return Shard(*pickle.loads(pickled))


def align_shard(recognizer: Recognizer, shard: Shard) -> list[Alignment | None]:
    speakers = shard.recordings(recognizer.frontend.sample_rate)
    return [alignment for speaker in speakers for alignment in recognizer.align(speaker)]


def durations(shards: Sequence[Shard]) -> list[float]:
    return [shard.seconds for shard in shards]


def copies(shards: Sequence[Shard], copy: Perturbation) -> list[Shard]:
    noise = copy.noise if copy.noise in NOISE_COLOURS else file_key(Path(copy.noise))
    key = digest(copy.tag, copy.speed, copy.snr, noise)
    return [replace(shard, key=digest(shard.key, key), copy=copy) for shard in shards]


def cut(utterances: list[CheckedUtterance], channel: Channel) -> list[Shard]:
    speakers: list[tuple[CheckedUtterance, ...]] = []
    utterances.sort(key=lambda utterance: (utterance.speaker, utterance.id))
    for _, group in itertools.groupby(utterances, key=lambda utterance: utterance.speaker):
        spoken = list(group)
        lengths = [utterance.seconds for utterance in spoken]
        parts = _runs(lengths, int(sum(lengths) // SPEAKER_SECONDS) + 1)
        speakers += [tuple(spoken[part]) for part in parts]
    lengths = [sum(utterance.seconds for utterance in speaker) for speaker in speakers]
    shards = []
    for part in _runs(lengths, max(int(sum(lengths) // _SHARD_SECONDS) + 1, _FEWEST_SHARDS)):
        key = digest([[utterance.key for utterance in speaker] for speaker in speakers[part]])
        shards.append(Shard(tuple(speakers[part]), channel, key, key))
    return shards


def _runs(lengths: Sequence[float], count: int) -> Iterator[slice]:
    """Cut a list into at most `count` consecutive parts of about equal total length."""
    total, ends = sum(lengths), itertools.accumulate(lengths)
    places = [
        int((end - length / 2) * count / total) for end, length in zip(ends, lengths, strict=True)
    ]
    start = 0
    for _, run in itertools.groupby(places):
        yield slice(start, start := start + len(list(run)))
