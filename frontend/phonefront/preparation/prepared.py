"""Prepares a corpus: turns its transcripts into phones, and checks and shards its audio."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from phonefront.audio.reading import Channel
from phonefront.contracts.labels import GARBAGE, Alignment, HmmSet
from phonefront.corpus.sets import Corpus
from phonefront.errors import gather_problems
from phonefront.lexicon.spelling import Spelled, words_of
from phonefront.model.model_file import StoredModel
from phonefront.parallel.workers import Workers
from phonefront.pipeline.chain import Chain
from phonefront.preparation.long_recordings import in_pieces
from phonefront.preparation.reading import read_corpus, read_held_out
from phonefront.preparation.shared_audio import warn_of_shared_audio
from phonefront.recipe.plan import Plan
from phonefront.recipe.wiring import check_plan, unfitted_chain
from phonefront.settings.corpus import CorpusOptions
from phonefront.shards.alignments import CachedAlignments
from phonefront.shards.audio_check import (
    CheckedSet,
    check_audio,
    total_seconds,
    warn_of_low_rates,
)
from phonefront.shards.shard import CheckedUtterance, Shard
from phonefront.storage.keys import digest


@dataclass(frozen=True)
class PreparedCorpus:
    """A corpus that has been read and checked.

    Attributes:
        corpus: The sets, with their transcripts as phones.
        audio: Each set's shards of checked audio, without transcripts.
        left_out_seconds: For each set, the duration of the utterances with no usable transcript.
        workers: The processes and the cache that work on the corpus.
        train: The training set's shards with transcripts, and with long recordings cut into pieces.
    """

    corpus: Corpus
    audio: dict[str, CheckedSet]
    left_out_seconds: dict[str, float]
    workers: Workers
    train: list[Shard] = field(default_factory=list)

    @cached_property
    def _number(self) -> dict[str, int]:
        """Each phone's index in the phone set.

        If there is no garbage model, garbage has the index of silence, for noises in held-out sets.
        """
        return {GARBAGE: 0} | {phone: number for number, phone in enumerate(self.corpus.phones)}

    @cached_property
    def monophones(self) -> HmmSet:
        return HmmSet.monophones(self.corpus.phones)

    def transcribed(self, name: str) -> list[Shard]:
        """Return a set's shards with their transcripts, except any that has an unknown phone."""
        transcripts = {
            key: one.transcript(self._number) for key, one in self._spelled(name).items()
        }
        return [shard.with_transcripts(transcripts) for shard in self.audio[name].shards]

    def _spelled(self, name: str) -> dict[str, Spelled]:
        known = set(self._number)
        return {one.utterance.id: one for one in self.corpus.sets[name] if one.phones <= known}

    @cached_property
    def transcripts_key(self) -> str:
        return self.key_of_transcripts("train")

    def key_of_transcripts(self, name: str) -> str:
        spoken = [
            (key, one.pronunciations, bool(one.words), one.spans)
            for key, one in self._spelled(name).items()
        ]
        return digest(self.corpus.phones, repr(spoken))

    def timed_labels(self, name: str) -> CachedAlignments | None:
        """Return the alignments that a set's timed phones give, or None if it has no such times."""
        if self.corpus.kinds[name] != "timed":
            return None
        spelled = self._spelled(name)
        key = digest(
            self.key_of_transcripts(name), repr([one.boundaries for one in spelled.values()])
        )

        def alignment(heard: CheckedUtterance) -> Alignment | None:
            said = spelled.get(heard.id)
            whole = said.alignment(self._number, heard.excerpt.whole_seconds) if said else None
            return whole and whole.heard_in(heard.excerpt)

        def alignments(shard: Shard) -> list[Alignment | None]:
            return list(map(alignment, shard.utterances))

        labels = CachedAlignments(self.workers.cache, key, self.monophones)
        for shard in self.audio[name].shards:
            labels.ensure(shard, partial(alignments, shard))
        return labels

    def references(self, name: str, by_word: bool = False) -> dict[str, list[str]]:
        """Return the phones, or the words, that each utterance of a set is scored against."""
        if by_word and (lexicon := self.corpus.lexicon):
            said = ((one.utterance.id, words_of(one, lexicon)) for one in self.corpus.sets[name])
            return {key: [word for word, _ in words] for key, words in said}
        return {spelled.utterance.id: spelled.reference for spelled in self.corpus.sets[name]}


def prepare(plan: Plan, workers: Workers, needs_classifier: bool = True) -> PreparedCorpus:
    """Read and check a plan's corpus. One error lists every problem with its files."""
    channel, frontend = plan.audio.channel, unfitted_chain(plan.frontend)
    with gather_problems() as problems:
        with workers.progress.stage("read transcripts"):
            corpus = read_corpus(plan.corpus, plan.where, channel, plan.corpus_root, plan.fold)
        if plan.known_phones:
            corpus = replace(corpus, phones=_numbered_as(plan.known_phones, corpus.phones))
        if not problems:
            check_plan(plan, corpus.kinds["train"] == "timed", needs_classifier)
        prepared = _with_checked_audio(corpus, channel, frontend, workers)
    audio = prepared.audio
    warn_of_shared_audio(audio)
    # If all the audio has a low sample rate, there is no warning, since a frontend at that rate
    # would do no better. See docs/audio.md.
    rates = {one.rate for own in audio.values() for shard in own.shards for one in shard.utterances}
    warn_of_low_rates(audio.values(), min(frontend.source.rate, max(rates)))
    train = prepared.transcribed("train")
    if corpus.kinds["train"] != "timed":
        train = in_pieces(train, len(corpus.phones), workers)
    return replace(prepared, train=train)


def _numbered_as(known: tuple[str, ...], phones: tuple[str, ...]) -> tuple[str, ...]:
    """Return a model's phones in the corpus's letter case, or else `phones` if it lacks any.

    A model that is trained further then keeps its states, and the phones that a small corpus lacks.
    """
    known += (GARBAGE,) if GARBAGE in {*phones} - {*known} else ()
    if {*phones} <= {*known}:
        return known
    own = {phone.casefold(): phone for phone in phones}
    respelt = tuple(own.get(phone.casefold(), phone) for phone in known)
    return respelt if {*phones} <= {*respelt} and len({*respelt}) == len(known) else phones


def prepare_held_out(
    model: StoredModel, path: Path, options: CorpusOptions, workers: Workers
) -> PreparedCorpus:
    """Read and check a corpus's dev and test sets, or all of it as test if it is not split."""
    frontend, skips = model.recognizer.frontend.chain, model.recognizer.skips_digital_silence
    with gather_problems():
        corpus = read_held_out(model, path, options)
        prepared = _with_checked_audio(corpus, model.audio.channel, frontend, workers, skips)
    warn_of_low_rates(prepared.audio.values(), frontend.source.rate)
    return prepared


def _with_checked_audio(
    corpus: Corpus,
    channel: Channel,
    frontend: Chain,
    workers: Workers,
    skips_digital_silence: bool = True,
) -> PreparedCorpus:
    audio = {
        name: check_audio(
            name,
            [one.utterance for one in spelled],
            channel,
            frontend,
            workers,
            skips_digital_silence=skips_digital_silence,
        )
        for name, spelled in corpus.sets.items()
        if spelled
    }
    lost = {name: total_seconds(some, channel, workers) for name, some in corpus.left_out.items()}
    return PreparedCorpus(corpus, audio, lost, workers)
