"""A frontend for arrays of samples, whole or in chunks.

Samples have shape (samples,) or (samples, channels). They are int16, int32, or floats from -1 to
1, as soundfile and librosa give them.
"""

from collections.abc import Sequence

import numpy as np
import soxr

from phonefront.audio.arrays import ArrayReader
from phonefront.audio.reading import Audio, Channel, check_rate
from phonefront.contracts.effects import Effect
from phonefront.contracts.frames import Frames, Layout
from phonefront.contracts.steps import Context
from phonefront.errors import PhonefrontError, warn
from phonefront.model.recognizer import Frontend, Recording
from phonefront.pipeline.chain import Chain
from phonefront.pipeline.effects import open_effects


class FeatureStream:
    """A live frontend, which turns chunks of samples into frames.

    Get one from a frontend's `stream`. The frames are the same however the audio is cut into
    chunks.
    """

    def __init__(
        self, chain: Chain, channel: Channel, sample_rate: float, effects: Sequence[Effect] = ()
    ) -> None:
        chain.preceded_by(effects).require_online()
        self._effects = open_effects(effects, sample_rate, Context()) if effects else None
        self._stream, self._ended = chain.open(Context()), False
        self._reader = ArrayReader(channel, sample_rate)
        self._resampler = None
        if sample_rate != chain.source.rate:
            self._resampler = soxr.ResampleStream(sample_rate, chain.source.rate, 1)

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Return the frames that are now complete, of shape (frames, columns); there may be none.

        Args:
            samples: The next chunk, of shape (samples,) or (samples, channels).
        """
        return self._stream.push(self._resampled(self._reader.read(samples), last=False))

    def flush(self) -> np.ndarray:
        """End the audio, and return the remaining frames."""
        return self._stream.run(self._resampled(np.empty(0, np.float32), last=True))

    def _resampled(self, samples: np.ndarray, last: bool) -> np.ndarray:
        if self._ended:
            raise PhonefrontError("this stream has been flushed; open a new one")
        self._ended = last
        if self._effects:
            samples = self._effects.run(samples) if last else self._effects.push(samples)
        return self._resampler.resample_chunk(samples, last) if self._resampler else samples


class SampleFrontend:
    """A fitted frontend that takes arrays of samples."""

    def __init__(self, frontend: Frontend, channel: Channel) -> None:
        self._frontend, self._channel = frontend, channel

    @property
    def layout(self) -> Layout:
        """The names of the output's columns, and the timing of its frames."""
        return self._frontend.chain.layout()

    @property
    def lookahead(self) -> float:
        """The seconds of later audio that a frame needs; `inf` if it needs the whole utterance."""
        return self._frontend.chain.preceded_by(self._frontend.effects).lookahead()

    def __call__(self, samples: np.ndarray, sample_rate: float) -> Frames:
        """Return the frames of one utterance. Steps that adapt to a speaker adapt to it alone.

        Args:
            samples: The audio, of shape (samples,) or (samples, channels), as int16, int32, or
                floats from -1 to 1.
            sample_rate: The sample rate of the audio, in Hz.
        """
        (example,) = self._frontend.process([self._recording(samples, sample_rate)])
        return Frames(example.values, example.layout)

    def stream(self, sample_rate: float = 16000) -> FeatureStream:
        """Return a stream for live audio. It is an error if a step needs a whole utterance.

        Args:
            sample_rate: The sample rate of the chunks that will be pushed, in Hz.
        """
        chain, effects = self._frontend.chain, self._frontend.effects
        return FeatureStream(chain, self._channel, self._checked(sample_rate), effects)

    def _recording(self, samples: np.ndarray, rate: float) -> Recording:
        reader = ArrayReader(self._channel, self._checked(rate))
        return Recording("", "the speaker", Audio(reader.read(samples), rate))

    def _checked(self, rate: float) -> float:
        check_rate(rate)
        if rate < (wanted := self._frontend.sample_rate):
            warn(f"audio at {rate:g} Hz leaves the upper bands of a {wanted:g} Hz frontend empty")
        return rate
