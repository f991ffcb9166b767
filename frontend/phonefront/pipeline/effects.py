"""Passing a recording through effects, at its own sample rate, before the extractor."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phonefront.audio.digital_silence import ExcerptAudio
from phonefront.audio.reading import FULL_SCALE, Audio, AudioFile, resampled_blocks
from phonefront.contracts.effects import Effect
from phonefront.contracts.frames import audio_layout
from phonefront.contracts.steps import Context
from phonefront.contracts.streams import SeriesStream, Stream
from phonefront.errors import PhonefrontError, named_in_errors

_SLACK = 2  # samples by which an effect's output may be too long or too short, through rounding


def open_effects(effects: Sequence[Effect], rate: float, context: Context) -> Stream:
    """Return one stream through all the effects, for samples on the scale of 16-bit integers."""
    streams, seen = [], Counter[str]()
    for effect in effects:
        # A second effect of one name must not make the same random choices as the first.
        own, number = context, seen[effect.name]
        if number:
            own = replace(context, utterance=f"{context.utterance}#{number}")
        seen[effect.name] += 1
        bound = effect.bind(audio_layout(rate), vars(effect).get("_learned"))
        streams.append(_Guarded(bound, own))
    return SeriesStream(streams)


def with_effects(effects: Sequence[Effect], audio: Audio, context: Context) -> Audio:
    if not effects:
        return audio
    return Audio(open_effects(effects, audio.rate, context).run(audio.samples), audio.rate)


@dataclass(frozen=True, eq=False)
class AffectedAudio:
    """Audio that passes through effects each time that it is read, so the result is not stored."""

    audio: Audio | AudioFile | ExcerptAudio
    effects: Sequence[Effect]
    utterance: str

    @property
    def seconds(self) -> float:
        return self.audio.seconds

    def resampled(self, rate: float) -> np.ndarray:
        return np.concatenate(list(self.pieces(rate)))

    def pieces(self, rate: float) -> Iterator[np.ndarray]:
        return resampled_blocks(self._affected(self.audio.blocks()), rate)

    def _affected(self, blocks: Iterable[Audio]) -> Iterator[Audio]:
        stream = None
        for block in blocks:
            stream = stream or open_effects(self.effects, block.rate, Context(self.utterance))
            yield Audio(stream.push(block.samples), block.rate)
        if stream:
            yield Audio(stream.flush(), block.rate)


class _Guarded(Stream):
    """An effect's stream for samples on the 16-bit scale, with its output checked.

    The output must be finite, and as long as the effect's `stretch` declares.
    """

    def __init__(self, effect: Effect, context: Context) -> None:
        self._effect, self._context = effect, context
        self._taken = self._given = 0
        with named_in_errors(effect.name):
            self._stream = effect.open(context)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._taken += len(chunk)
        with named_in_errors(self._effect.name):
            return self._checked(self._stream.push(chunk / np.float32(FULL_SCALE)))

    def flush(self) -> np.ndarray:
        with named_in_errors(self._effect.name):
            last = self._checked(self._stream.flush())
        if abs(self._given - (due := self._taken * self._effect.stretch())) > _SLACK:
            raise self._fault(
                f"{self._given} samples where {due:.0f} are due; labels must stay in time, so take "
                "out any delay and tail, or declare the change of length in stretch()"
            )
        return last

    def _checked(self, samples: np.ndarray) -> np.ndarray:
        samples = np.asarray(samples, np.float32)
        if samples.size and samples.ndim != 1:
            raise self._fault(f"shape {samples.shape}, but samples have one axis")
        if not np.isfinite(samples).all():
            raise self._fault("NaN or infinity")
        self._given += len(samples)
        return samples.ravel() * np.float32(FULL_SCALE)

    def _fault(self, given: str) -> PhonefrontError:
        where = f"for {self._context.utterance}, " if self._context.utterance else ""
        return PhonefrontError(f"{where}{self._effect.name} gave {given}")
