"""Frontends and models for arrays of samples, whole or in chunks.

Samples have shape (samples,) or (samples, channels). They are int16, int32, or floats from -1 to
1, as soundfile and librosa give them.
"""

from dataclasses import dataclass

import numpy as np
import soxr

from phonefront.contracts.corpus import Phone
from phonefront.contracts.frames import Frames, Layout
from phonefront.contracts.steps import Context
from phonefront.corpus.audio import Audio, Channel, check_rate, one_channel
from phonefront.errors import PhonefrontError, warn
from phonefront.hmm.decoder import Decoding
from phonefront.model.recognizer import Frontend, Recognizer, Recording
from phonefront.pipeline.chain import Chain


class FeatureStream:
    """Samples in, frames out. Any chunking gives the frames of the whole."""

    def __init__(self, chain: Chain, channel: Channel, sample_rate: float) -> None:
        chain.require_online()
        self._stream, self._channel, self._ended = chain.open(Context()), channel, False
        self._resampler = None
        if sample_rate != chain.source.rate:
            self._resampler = soxr.ResampleStream(sample_rate, chain.source.rate, 1)

    def push(self, samples: np.ndarray) -> np.ndarray:
        """The frames that are now complete, of shape (frames, columns); there may be none."""
        return self._stream.push(self._resampled(one_channel(samples, self._channel), last=False))

    def flush(self) -> np.ndarray:
        """End the audio, and return the last frames."""
        return self._stream.run(self._resampled(np.empty(0, np.float32), last=True))

    def _resampled(self, samples: np.ndarray, last: bool) -> np.ndarray:
        if self._ended:
            raise PhonefrontError("this stream has been flushed; open a new one")
        self._ended = last
        return self._resampler.resample_chunk(samples, last) if self._resampler else samples


class FittedFrontend:
    """What `load_frontend` returns. Call it with samples and their rate."""

    def __init__(self, frontend: Frontend, channel: Channel) -> None:
        self._frontend, self._channel = frontend, channel

    @property
    def layout(self) -> Layout:
        return self._frontend.chain.layout()

    @property
    def lookahead(self) -> float:
        """In seconds; infinite if it needs a whole utterance or speaker."""
        return self._frontend.chain.lookahead()

    def __call__(self, samples: np.ndarray, sample_rate: float) -> Frames:
        """One utterance, which counts as a speaker of its own."""
        (example,) = self._frontend.process([self._recording(samples, sample_rate)])
        return Frames(example.values, example.layout)

    def stream(self, sample_rate: float = 16000) -> FeatureStream:
        return FeatureStream(self._frontend.chain, self._channel, self._checked(sample_rate))

    def _recording(self, samples: np.ndarray, rate: float) -> Recording:
        return Recording(
            "", "the speaker", Audio(one_channel(samples, self._channel), self._checked(rate))
        )

    def _checked(self, rate: float) -> float:
        check_rate(rate)
        if rate < (wanted := self._frontend.sample_rate):
            warn(f"audio at {rate:g} Hz leaves the upper bands of a {wanted:g} Hz frontend empty")
        return rate


@dataclass(frozen=True)
class Update:
    """What a chunk of audio has changed.

    Attributes:
        final: Phones that will not change. Each is given once.
        partial: The best guess at what follows them, which replaces the last guess.
    """

    final: list[Phone]
    partial: list[Phone]


class PhoneStream:
    """Samples in, phones out, in constant memory. The final phones are those of the whole audio."""

    def __init__(self, features: FeatureStream, recognizer: Recognizer) -> None:
        self._features, self._partial = features, list[Phone]()
        self._decoding = Decoding(recognizer.decoder, recognizer.weights, recognizer.spelling, "")

    def push(self, samples: np.ndarray) -> Update:
        if not len(values := self._features.push(samples)):
            return Update([], list(self._partial))
        final = self._decoding.push(values)
        self._partial = self._decoding.partial()
        return Update(final, list(self._partial))

    def flush(self) -> Update:
        """End the audio. All that is left is final."""
        return Update(self._decoding.push(self._features.flush()) + self._decoding.flush(), [])


class Model:
    """What `load_model` returns."""

    def __init__(self, recognizer: Recognizer, channel: Channel) -> None:
        self._recognizer = recognizer
        self.frontend = FittedFrontend(recognizer.frontend, channel)
        self.phones = tuple(sorted(set(filter(None, recognizer.spelling))))

    def recognize(self, samples: np.ndarray, sample_rate: float) -> list[Phone]:
        """One utterance, which counts as a speaker of its own."""
        return self._recognizer.transcribe([self.frontend._recording(samples, sample_rate)])[0]

    def stream(self, sample_rate: float = 16000) -> PhoneStream:
        """Raises `PhonefrontError`, which names the step, if one needs more than a stream gives."""
        Chain(
            (*self._recognizer.frontend.chain.nodes, self._recognizer.classifier)
        ).require_online()
        return PhoneStream(self.frontend.stream(sample_rate), self._recognizer)
