"""`Model`, which recognises and aligns arrays of samples, given whole or in chunks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from phonefront.audio.arrays import ArrayReader
from phonefront.audio.digital_silence import SoundFinder
from phonefront.audio.reading import FULL_SCALE, Channel
from phonefront.contracts.corpus import Phone, Utterance
from phonefront.contracts.excerpt import Excerpt
from phonefront.contracts.frames import Frames
from phonefront.contracts.labels import SILENCE
from phonefront.errors import PhonefrontError, collect_warnings
from phonefront.host.files import PathLike
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.phones import PhoneRules
from phonefront.model.aligning import Aligned, Speller, warn_of_misfits
from phonefront.model.posteriors import phone_posteriors
from phonefront.model.recognizer import Recognizer
from phonefront.model.recorded_times import recorded_phones, recorded_posteriors
from phonefront.model.sample_frontend import FeatureStream, SampleFrontend
from phonefront.pipeline.chain import Chain
from phonefront.settings.corpus import CorpusOptions

if TYPE_CHECKING:
    from phonefront.model.scikit import FittedFrontend

_END_OF_UTTERANCE = 1.0  # seconds of digital silence


@dataclass(frozen=True)
class Update:
    """What a `PhoneStream` has recognised after one more chunk of audio.

    Attributes:
        final: The new phones that will not change any more. Each is given only once.
        partial: The current best guess at the phones after the final ones. It replaces the previous
            guess.
    """

    final: list[Phone]
    partial: list[Phone]


class PhoneStream:
    """A live recogniser, which turns chunks of samples into phones in constant memory.

    Get one from `Model.stream`. Its final phones are the same as `Model.recognize` gives for the
    whole audio, unless that holds a second or more of digital silence. Such a silence ends an
    utterance, and the next sound begins a new one.
    """

    def __init__(self, features: FeatureStream, recognizer: Recognizer) -> None:
        self._features, self._partial = features, list[Phone]()
        self._decoding = recognizer.decoding("")

    def push(self, samples: np.ndarray) -> Update:
        """Return the phones that a chunk has made final, and the best guess at what follows them.

        Args:
            samples: The next chunk, of shape (samples,) or (samples, channels).
        """
        if not len(values := self._features.push(samples)):
            return Update([], list(self._partial))
        final = self._decoding.push(values)
        self._partial = self._decoding.partial()
        return Update(final, list(self._partial))

    def flush(self) -> Update:
        """End the audio, and return all the remaining phones as final ones."""
        return Update(self._decoding.push(self._features.flush()) + self._decoding.flush(), [])


class _SkippingStream(PhoneStream):
    """A stream that removes digital silence before a plain stream, and corrects the phones' times.

    No frames are made during digital silence, so the last phones before it would have to wait for
    the next sound. A long silence therefore flushes the plain stream, and a new one is begun.
    """

    def __init__(self, plain: Callable[[], PhoneStream], reader: ArrayReader, rate: float) -> None:
        self._plain, self._reader, self._rate = plain, reader, rate
        self._stream, self._finder, self._partial = plain(), SoundFinder(rate), list[Phone]()
        self._heard = list[tuple[int, int]]()  # the spans of samples given to the plain stream

    def push(self, samples: np.ndarray) -> Update:
        final = []
        for start, sound in self._finder.push(self._reader.read(samples)):
            final += self._end_if_silent_until(start)
            goes_on = self._heard and self._heard[-1][1] == start
            self._heard.append((self._heard.pop()[0] if goes_on else start, start + len(sound)))
            final += self._in_recorded_times(self._stream.push(sound / np.float32(FULL_SCALE)))
        final += self._end_if_silent_until(self._finder.seen)
        return Update(final, list(self._partial))

    def flush(self) -> Update:
        return Update(self._in_recorded_times(self._stream.flush()), [])

    def _end_if_silent_until(self, sample: int) -> list[Phone]:
        if not self._heard or sample - self._heard[-1][1] < _END_OF_UTTERANCE * self._rate:
            return []
        final = self.flush().final
        self._stream, self._heard = self._plain(), []
        return final

    def _in_recorded_times(self, update: Update) -> list[Phone]:
        excerpt = Excerpt("", self._rate, self._finder.seen, tuple(self._heard))
        self._partial = recorded_phones(update.partial, excerpt)
        return recorded_phones(update.final, excerpt)


def _warm_up(stream: PhoneStream, rate: float, channel: Channel) -> None:
    """Push a second of noise through a stream, so that live audio need not wait for kernels."""
    shape = round(rate / 10), channel + 1 if isinstance(channel, int) else 1
    with collect_warnings():
        for chunk in np.random.default_rng(0).normal(0, 0.01, (10, *shape)):
            stream.push(chunk)
        stream.flush()


class Model:
    """A trained recogniser, for samples in memory. Get one from `load_model`.

    Its methods take samples of shape (samples,) or (samples, channels), as int16, int32, or floats
    from -1 to 1.

    Attributes:
        phones: The names of the phones that the model can recognise.
    """

    def __init__(
        self,
        recognizer: Recognizer,
        channel: Channel,
        rules: PhoneRules | None = None,
        lexicon: Lexicon | None = None,
    ) -> None:
        self._recognizer = recognizer
        self._speller = Speller(recognizer.classifier.hmms.phones, rules or PhoneRules(), lexicon)
        self._input, self._channel = SampleFrontend(recognizer.frontend, channel), channel
        self._warmed_up, self._other_lexicon = set[tuple[bool, float]](), lexicon
        self.phones = tuple(sorted(set(filter(None, recognizer.spelling))))

    @cached_property
    def frontend(self) -> "FittedFrontend":
        """The model's frontend, as `load_frontend` gives it."""
        from phonefront.model.scikit import FittedFrontend  # scikit-learn is slow to import

        return FittedFrontend(self._recognizer.frontend, self._channel)

    @cached_property
    def _of_words(self) -> Recognizer:
        return self._recognizer.of_words()

    def recognize(
        self, samples: np.ndarray, sample_rate: float, *, words: bool = False
    ) -> list[Phone]:
        """Recognise one utterance, and return its phones with their times and confidences.

        A model that adapts to speakers adapts to this utterance alone.

        Args:
            samples: The audio.
            sample_rate: The sample rate of the audio, in Hz.
            words: Whether to give words in place of phones. The model must have been trained with
                `decoder.words`.
        """
        recognizer = self._of_words if words else self._recognizer
        return next(recognizer.transcribe([self._input._recording(samples, sample_rate)]))

    def posteriors(self, samples: np.ndarray, sample_rate: float) -> Frames:
        """Compute the posterior probability of each phone in each frame, by the classifier alone.

        No language model is used. All phones have the same prior, and so do the states within a
        phone.

        Args:
            samples: The audio.
            sample_rate: The sample rate of the audio, in Hz.

        Returns:
            Frames with a column for `SILENCE` and one for each of the `phones`. Each row sums to 1.
        """
        recognizer, names = self._recognizer, (SILENCE, *self.phones)
        (recording,) = recognizer.as_heard([self._input._recording(samples, sample_rate)])
        (example,) = recognizer.features([recording])
        pooling = np.eye(len(names))[[names.index(name or SILENCE) for name in recognizer.spelling]]
        values = [block @ pooling for block in phone_posteriors(recognizer.classifier, example)]
        frames = Frames(np.concatenate(values, dtype=np.float32), example.layout.renamed(names))
        return recorded_posteriors(frames, recording.excerpt) if recording.excerpt else frames

    def align(
        self, samples: np.ndarray, sample_rate: float, text: str, lexicon: PathLike | None = None
    ) -> Aligned:
        """Find the times of a text's words and phones in the audio, as `phonefront.align` does.

        Args:
            samples: The audio.
            sample_rate: The sample rate of the audio, in Hz.
            text: The transcript of the audio.
            lexicon: A file of pronunciations, to use in place of the model's.
        """
        speller, recording = self._speller, self._input._recording(samples, sample_rate)
        if lexicon is not None:
            stressed = bool(speller.lexicon and speller.lexicon.keep_stress)
            read, last = Lexicon.read(lexicon, stressed), self._other_lexicon
            if not last or (last.name, last.text) != (read.name, read.text):  # parsing is slow
                self._other_lexicon = read
            speller = replace(speller, lexicon=self._other_lexicon)
        given = Utterance(id="", speaker="", audio=Path(), text=text, where="the text")
        (said,) = speller.spell("the text", [given], CorpusOptions()).values()
        (found,) = self._recognizer.align_with_fits(
            [replace(recording, transcript=speller.transcript(said))]
        )
        if found is None:
            raise PhonefrontError("the audio is too short for the text")
        aligned = speller.named(found, said, recording.audio.seconds)
        warn_of_misfits({"the text": aligned})
        return aligned

    def stream(self, sample_rate: float = 16000, *, words: bool = False) -> PhoneStream:
        """Return a stream for live audio. It is an error if a step needs a whole utterance.

        Args:
            sample_rate: The sample rate of the chunks that will be pushed, in Hz.
            words: Whether to give words in place of phones.
        """
        Chain(
            (*self._recognizer.frontend.chain.nodes, self._recognizer.classifier)
        ).require_online()
        recognizer = self._of_words if words else self._recognizer

        def plain() -> PhoneStream:
            return PhoneStream(self._input.stream(sample_rate), recognizer)

        if (words, sample_rate) not in self._warmed_up:
            _warm_up(plain(), sample_rate, self._channel)
            self._warmed_up.add((words, sample_rate))
        if not recognizer.skips_digital_silence:
            return plain()
        return _SkippingStream(plain, ArrayReader(self._channel, sample_rate), sample_rate)
