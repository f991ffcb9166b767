"""Frontends and models for arrays of samples, whole or in chunks.

Samples have shape (samples,) or (samples, channels). They are int16, int32, or floats from -1 to
1, as soundfile and librosa give them.
"""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from phonefront.audio.reading import Audio, Channel, check_rate, one_channel, read_audio
from phonefront.contracts.corpus import Phone, Utterance
from phonefront.contracts.frames import Frames, Layout
from phonefront.contracts.labels import SILENCE
from phonefront.contracts.steps import Context
from phonefront.errors import PhonefrontError, warn
from phonefront.files import PathLike
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.phones import PhoneRules
from phonefront.model.aligning import Aligned, Speller, warn_of_poor_fits
from phonefront.model.posteriors import phone_posteriors
from phonefront.model.recognizer import Frontend, Recognizer, Recording
from phonefront.model.scikit import Transformer
from phonefront.pipeline.chain import Chain
from phonefront.recipe.sections import CorpusOptions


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


class FittedFrontend(Transformer):
    """What `load_frontend` returns. Call it with samples and their rate.

    It is also a transformer for a scikit-learn `Pipeline`, whose samples are utterances: audio
    files, pairs of samples and their rate, or samples at the frontend's rate. Each gives one row:
    its mean frame in each of `parts` equal stretches. After `set_params(parts=None)` each frame
    is a row.
    """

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

    def _frames_of(self, utterance: Any) -> Frames:
        if isinstance(utterance, str | os.PathLike):
            audio = read_audio(Path(utterance), self._channel)
            return self(audio.samples / 32768, audio.rate)
        paired = isinstance(utterance, tuple)
        return self(*utterance) if paired else self(utterance, self._frontend.sample_rate)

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
        self._decoding = recognizer.decoding("")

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

    def __init__(
        self,
        recognizer: Recognizer,
        channel: Channel,
        rules: PhoneRules | None = None,
        lexicon: Lexicon | None = None,
    ) -> None:
        self._recognizer = recognizer
        self._speller = Speller(recognizer.classifier.hmms.phones, rules or PhoneRules(), lexicon)
        self.frontend = FittedFrontend(recognizer.frontend, channel)
        self.phones = tuple(sorted(set(filter(None, recognizer.spelling))))

    @cached_property
    def _of_words(self) -> Recognizer:
        return self._recognizer.of_words()

    def recognize(
        self, samples: np.ndarray, sample_rate: float, *, words: bool = False
    ) -> list[Phone]:
        """One utterance, which counts as a speaker of its own. With `words`, each label is one."""
        recognizer = self._of_words if words else self._recognizer
        return next(recognizer.transcribe([self.frontend._recording(samples, sample_rate)]))

    def posteriors(self, samples: np.ndarray, sample_rate: float) -> Frames:
        """P(phone | frame), with a column for `SILENCE` and one for each of the `phones`.

        It is the classifier's alone: no language model counts, and all phones are equally likely
        beforehand, as are the states of each.
        """
        recognizer, names = self._recognizer, (SILENCE, *self.phones)
        (example,) = recognizer.features([self.frontend._recording(samples, sample_rate)])
        pooling = np.eye(len(names))[[names.index(name or SILENCE) for name in recognizer.spelling]]
        values = [block @ pooling for block in phone_posteriors(recognizer.classifier, example)]
        return Frames(np.concatenate(values, dtype=np.float32), example.layout.renamed(names))

    def align(
        self, samples: np.ndarray, sample_rate: float, text: str, lexicon: PathLike | None = None
    ) -> Aligned:
        """The times of the words and phones of `text`, as `phonefront.align` finds them."""
        speller, recording = self._speller, self.frontend._recording(samples, sample_rate)
        if lexicon is not None:
            stressed = bool(speller.lexicon and speller.lexicon.keep_stress)
            speller = replace(speller, lexicon=Lexicon.read(lexicon, stressed))
        given = Utterance(id="", speaker="", audio=Path(), text=text, where="the text")
        (said,) = speller.spell("the text", [given], CorpusOptions()).values()
        (found,) = self._recognizer.align_with_fits(
            [replace(recording, transcript=speller.transcript(said))]
        )
        if found is None:
            raise PhonefrontError("the audio is too short for the text")
        aligned = speller.named(found, said, recording.audio.seconds)
        warn_of_poor_fits({"the text": aligned})
        return aligned

    def stream(self, sample_rate: float = 16000, *, words: bool = False) -> PhoneStream:
        """Raises `PhonefrontError`, which names the step, if one needs more than a stream gives."""
        Chain(
            (*self._recognizer.frontend.chain.nodes, self._recognizer.classifier)
        ).require_online()
        return PhoneStream(
            self.frontend.stream(sample_rate), self._of_words if words else self._recognizer
        )
