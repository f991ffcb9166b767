"""A trained recogniser: its frontend, classifier, language model and decoder settings."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from phonefront.audio.digital_silence import ExcerptAudio, sound_in
from phonefront.audio.reading import Audio, AudioFile
from phonefront.contracts.corpus import Phone
from phonefront.contracts.effects import Effect
from phonefront.contracts.example import Example
from phonefront.contracts.excerpt import Excerpt
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment, Transcript
from phonefront.contracts.steps import Classifier, Context
from phonefront.errors import PhonefrontError, out_of_memory_in
from phonefront.hmm.alignment import align
from phonefront.hmm.confidence import chance_of
from phonefront.hmm.decoder import Decoder, Decoding
from phonefront.hmm.lm import NGram
from phonefront.hmm.network import Network
from phonefront.hmm.search import Weights
from phonefront.model import edges
from phonefront.model.foreign_phones import ForeignTranscript
from phonefront.model.posteriors import Fitted, align_with_fits
from phonefront.model.recorded_times import recorded_alignment, recorded_phones
from phonefront.model.search_graphs import network_for, word_network_for
from phonefront.model.words import WordModel
from phonefront.pipeline.chain import PIECE_SECONDS, Chain
from phonefront.pipeline.effects import AffectedAudio
from phonefront.storage.keys import digest
from phonefront.storage.locks import temporary_folder
from phonefront.storage.spooled_frames import spooled
from phonefront.storage.step_keys import node_key


@dataclass(frozen=True, eq=False)
class Recording:
    """An utterance's audio, in memory or in a file. With `excerpt`, it is only that part of it."""

    id: str
    speaker: str
    audio: Audio | AudioFile | ExcerptAudio | AffectedAudio
    transcript: Transcript | None = None
    excerpt: Excerpt | None = None

    def without_digital_silence(self) -> "Recording":
        assert isinstance(self.audio, Audio | AudioFile)
        excerpt = sound_in(self.id, self.audio.blocks())
        said = self.transcript and self.transcript.heard_in(excerpt)
        return Recording(self.id, self.speaker, ExcerptAudio(self.audio, excerpt), said, excerpt)

    def after(self, effects: Sequence[Effect]) -> "Recording":
        if not effects:
            return self
        assert not isinstance(self.audio, AffectedAudio)
        return replace(self, audio=AffectedAudio(self.audio, effects, self.id))

    def example(self, source: Layout) -> Example:
        samples = self.audio.resampled(source.rate)
        return self.with_frames(samples, source)

    def with_frames(self, values: np.ndarray, layout: Layout) -> Example:
        return Example(
            self.id, self.speaker, values, layout, self.transcript, _excerpt=self.excerpt
        )

    def through(self, chain: Chain) -> Iterator[np.ndarray]:
        """Yield the recording's frames piece by piece, from a chain that does not adapt."""
        stream = chain.open(Context(self.id, excerpt=self.excerpt))
        with out_of_memory_in("the frontend"):
            yield from map(stream.push, self.audio.pieces(chain.source.rate))
            yield stream.flush()


Speaker = Sequence[Recording]
SpeakerLabels = Sequence[Alignment | None]
Timed = Sequence[tuple[str, float, float]]
Found = tuple[str, list[Phone], float]  # an utterance's id, its phones and its seconds

# At the acoustic scale of the search, a neural network's posteriors are so flat that any transcript
# would seem to fit. They are sharpened by raising them to this power.
_FIT_POWER = 2


@dataclass(frozen=True, eq=False)
class Frontend:
    """A fitted frontend: its effects and its chain of steps.

    If a step adapts to a speaker's labels, `first_pass` is the recogniser that provides them.
    """

    chain: Chain
    first_pass: "Recognizer | None" = None
    effects: tuple[Effect, ...] = ()

    @cached_property
    def key(self) -> str:
        effects = [node_key(effect) for effect in self.effects]
        return digest(effects, node_key(self.chain), self.first_pass and self.first_pass.key)

    def pieces(
        self, speaker: Speaker, chain: Chain | None = None
    ) -> Iterator[Iterable[np.ndarray]]:
        """Yield each recording's frames in pieces, from this chain or another. It must not adapt.

        Short recordings go through in batches if a step uses a GPU.
        """
        chain, rest = chain or self.chain, (one.after(self.effects) for one in speaker)
        size = chain.batch_size
        for is_short, own in itertools.groupby(rest, lambda r: r.audio.seconds <= PIECE_SECONDS):
            while batch := list(itertools.islice(own, size)):
                if is_short:
                    examples = chain.process([one.example(chain.source) for one in batch])
                    yield from ([example.values] for example in examples)
                else:
                    yield from (one.through(chain) for one in batch)

    @property
    def sample_rate(self) -> float:
        return self.chain.source.rate

    def process(self, speaker: Speaker, guided: bool = False) -> list[Example]:
        """Compute one speaker's features, after a first pass if a step adapts to labels."""
        return self.adapted(self.unadapted(speaker), self.first_labels(speaker, guided))

    def spooled(self, folder: Path, speaker: Speaker, guided: bool = False) -> Iterable[Example]:
        """Compute features as `process` does, but keep a long recording's frames in a folder.

        That is possible only if no step adapts to the speaker.
        """
        if self.chain.adapts:
            return self.process(speaker, guided)
        layout, pairs = self.chain.layout(), zip(speaker, self.pieces(speaker), strict=True)
        return (one.with_frames(spooled(pieces, folder), layout) for one, pieces in pairs)

    def first_labels(self, speaker: Speaker, guided: bool = False) -> SpeakerLabels:
        """Run the first pass. It recognises the speech, or if `guided` aligns its transcripts."""
        if not self.first_pass:
            return [None] * len(speaker)
        return self.first_pass.align(speaker) if guided else self.first_pass.recognize(speaker)

    def unadapted(self, speaker: Speaker) -> list[Example]:
        """Return the output of the steps before the first one that adapts to labels."""
        head, rest = self.chain.split_at_labels()[0].split_at_adaptation()
        if not head.nodes:
            return rest.process([r.after(self.effects).example(self.chain.source) for r in speaker])
        layout, pairs = head.layout(), zip(speaker, self.pieces(speaker, head), strict=True)
        return rest.process([r.with_frames(np.concatenate(list(own)), layout) for r, own in pairs])

    def adapted(self, unadapted: Sequence[Example], labels: SpeakerLabels) -> list[Example]:
        pairs = zip(unadapted, labels, strict=True)
        examples = [replace(example, alignment=alignment) for example, alignment in pairs]
        return self.chain.split_at_labels()[1].process(examples)


@dataclass(frozen=True, eq=False)
class Recognizer:
    """Everything that is needed to recognise or align a speaker's recordings."""

    frontend: Frontend
    classifier: Classifier
    lm: NGram
    spelling: tuple[str | None, ...]  # each phone's name in the output; None leaves the phone out
    weights: Weights
    beam: float
    max_active: int
    adaptation_passes: int
    max_delay: float | None
    silence_boost: float = 0.0
    commit_beam: float | None = None
    words: WordModel | None = None
    calibration: np.ndarray | None = None  # the weights of the model in `hmm.confidence`
    sharpens: bool = False  # whether `align_with_fits` refines boundaries with `model.edges`
    skips_digital_silence: bool = True  # whether digital silence was removed in training
    by_word: bool = False  # whether it outputs words; speaker adaptation still decodes phones

    def of_words(self) -> "Recognizer":
        if self.words is None:
            raise PhonefrontError(
                "this model knows no words, since it was trained without a word n-gram; "
                "run its recipe again with --set decoder.words=true"
            )
        return replace(self, by_word=True)

    @property
    def settings(self) -> dict[str, Any]:
        pruning = {"beam": self.beam, "max_active": self.max_active, "max_delay": self.max_delay}
        pruning["commit_beam"] = self.commit_beam
        others = {"silence_boost": self.silence_boost, "adaptation_passes": self.adaptation_passes}
        return vars(self.weights) | pruning | others

    @cached_property
    def key(self) -> str:
        return digest(
            self.frontend.key,
            node_key(self.classifier),
            self.lm.arrays,
            self.spelling,
            self.settings,
            self._words and self._words.tree,
        )

    @property
    def _words(self) -> WordModel | None:
        return self.words if self.by_word else None

    @cached_property
    def decoder(self) -> Decoder:
        if not (words := self._words):
            return self._phone_decoder
        return self._searching(word_network_for(words, self.classifier.hmms), words.beam, True)

    def decoding(self, utterance: str) -> Decoding:
        if words := self._words:
            return Decoding(self.decoder, words.weights, words.vocabulary, utterance)
        judge = None if self.calibration is None else partial(chance_of, self.calibration)
        return Decoding(self.decoder, self.weights, self.spelling, utterance, judge)

    @cached_property
    def _phone_decoder(self) -> Decoder:
        return self._searching(network_for(self.lm, self.classifier.hmms), self.beam, False)

    def _searching(self, network: Network, beam: float, by_word: bool) -> Decoder:
        network = network.with_silence_boost(self.silence_boost)
        # Words are told apart by a language model that acts late, so they are not committed early.
        limits = self.max_active, self.max_delay, by_word, None if by_word else self.commit_beam
        return Decoder(self.classifier, network, beam, *limits)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.endswith("decoder")}

    def as_heard(self, speaker: Speaker) -> Speaker:
        """Remove digital silence from whole recordings, if that was done in training.

        The recordings in a corpus's shards have been through this already.
        """
        skips = self.skips_digital_silence
        return [one.without_digital_silence() if skips else one for one in speaker]

    def recognize(self, speaker: Speaker) -> list[Alignment]:
        return self._decode(self.features(speaker))

    def recognize_from(self, features: Iterable[Example]) -> list[Alignment]:
        """Decode features that need no more adaptation."""
        return [self.decoder.decode(e, (self._words or self).weights) for e in features]

    def transcribe(self, speaker: Speaker) -> Iterator[list[Phone]]:
        """Recognise a speaker's utterances, and give the phones their names and confidences."""
        speaker = self.as_heard(speaker)
        frames: Iterable[Iterable[np.ndarray]] = self.frontend.pieces(speaker)
        if self.frontend.chain.adapts:
            frames = ([example.values] for example in self.features(speaker))
        for recording, pieces in zip(speaker, frames, strict=True):
            decoding = self.decoding(recording.id)
            found = [phone for piece in pieces for phone in decoding.push(piece)] + decoding.flush()
            yield recorded_phones(found, recording.excerpt) if recording.excerpt else found

    def features(self, speaker: Speaker) -> Sequence[Example]:
        labels, unadapted = self.frontend.first_labels(speaker), self.frontend.unadapted(speaker)
        features = self.frontend.adapted(unadapted, labels)
        if self.adaptation_passes == 1:
            return features
        return self.readapted(unadapted, self._decode(features))

    def readapted(self, unadapted: Sequence[Example], found: SpeakerLabels) -> Sequence[Example]:
        """Return the features of the last adaptation pass, given the phones of the first."""
        features = self.frontend.adapted(unadapted, found)
        for _ in range(self.adaptation_passes - 2):
            features = self.frontend.adapted(unadapted, self._decode(features))
        return features

    def _decode(self, features: Sequence[Example]) -> list[Alignment]:
        return [self._phone_decoder.decode(example, self.weights) for example in features]

    def align(self, speaker: Speaker) -> list[Alignment | None]:
        """Force-align a speaker's recordings, whose transcripts also guide the adaptation."""
        return list(map(self.aligned, self.frontend.process(speaker, guided=True)))

    def align_with_fits(self, speaker: Speaker) -> Iterator[Fitted | None]:
        scale = 1 / self.weights.lm_weight  # which puts every classifier's scores on one scale
        power = 1 if self.calibration is None else _FIT_POWER
        speaker = self.as_heard(speaker)
        with temporary_folder() as folder:
            examples = self.frontend.spooled(folder, speaker, guided=True)
            for recording, example in zip(speaker, examples, strict=True):
                refines = self.sharpens or isinstance(example.transcript, ForeignTranscript)
                levels = edges.band_levels(recording.audio.pieces(edges.RATE)) if refines else None
                found = align_with_fits(self.classifier, example, levels, scale, power, folder)
                excerpt = recording.excerpt
                yield recorded_alignment(found, excerpt) if found and excerpt else found

    def aligned(self, example: Example) -> Alignment | None:
        return align(self.classifier, example) if example.transcript else None

    @cached_property
    def _names(self) -> Sequence[str | None]:
        """The name of each phone or word, by its number. The number -1 is for none of them."""
        return (*(self._words.vocabulary if self._words else self.spelling), None)

    def timed(self, alignment: Alignment) -> Timed:
        """Return an alignment's phones or words by name, each with its start and end.

        A word is given the times of its last phone.
        """
        marks, names = alignment.words if self._words else alignment.phones, self._names
        timed = zip(
            *(a.tolist() for a in (marks, alignment.starts[:, 0], alignment.ends)), strict=True
        )
        return [(name, start, end) for mark, start, end in timed if (name := names[mark])]

    def spoken(self, marks: Iterable[int]) -> list[str]:
        """Return the names of some phones or words, without those that are not output."""
        return list(filter(None, map(self._names.__getitem__, marks)))
