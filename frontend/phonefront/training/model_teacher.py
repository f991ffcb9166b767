"""Labels a corpus's frames by the forced alignments of a model that was trained before."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from phonefront.contracts.labels import GARBAGE, SILENCE, Alignment, HmmSet, Transcript
from phonefront.decoding.held_out import store_alignments
from phonefront.errors import PhonefrontError, named_in_errors, some_of
from phonefront.hmm.alignment import require_boundaries
from phonefront.lexicon.foreign import in_model_phones
from phonefront.model.recognizer import Recognizer
from phonefront.preparation.lost_speech import warn_of_unaligned
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.given_models import GivenModel
from phonefront.shards.alignments import CachedAlignments
from phonefront.shards.shard import Shard, durations
from phonefront.storage.keys import digest

_MOST_UNSEEN = 0.02  # the share of the model's tied states that the corpus may leave without frames


class ModelTeacher:
    """A trained model in the place of the `System` that `labels_from` would otherwise train.

    Each phone of the corpus is aligned as the model's phone of that name, or as its nearest sound.
    """

    def __init__(self, model: GivenModel, prepared: PreparedCorpus) -> None:
        self._name, self._model, self._prepared = model.name, model.recognizer, prepared
        self.frontend = self._model.frontend

    @property
    def recognizer(self) -> Recognizer:
        """The model, to make a first pass whose phones are numbered as the corpus's are."""
        if not self._model.classifier.hmms.has_phones(self._prepared.corpus.phones):
            raise PhonefrontError(
                f"{self._name}: has other phones than the corpus, so it cannot make the first pass "
                "for speaker adaptation; name a recipe in labels_from, such as `lda-mllt`"
            )
        return replace(self._model, words=None)

    @cached_property
    def alignments(self) -> CachedAlignments:
        shards = self._prepared.train
        labels = self._aligned("train", shards, self._name)
        seen = np.zeros(len(labels.hmms), bool)
        for one in (one for shard in shards for one in labels.read(shard) if one):
            seen[labels.hmms.states(one, one.starts.ravel())] = True
        # A state without frames cannot be learnt, so its triphones could never be recognised.
        classes = "states" if 1 - seen.mean() <= _MOST_UNSEEN else "monophone-states"
        return replace(labels, hmms=labels.hmms.coarsened(classes))

    @cached_property
    def dev_alignments(self) -> CachedAlignments:
        labels = self._aligned("dev", self._prepared.transcribed("dev"), f"on dev, {self._name}")
        return replace(labels, hmms=self.alignments.hmms)

    def _aligned(self, name: str, shards: Sequence[Shard], who: str) -> CachedAlignments:
        with named_in_errors(self._name):
            require_boundaries(self._model.classifier)
        workers, numbers = self._prepared.workers, self._numbers
        key = digest("alignments", self._model.key, self._prepared.key_of_transcripts(name))
        hmms = _for_phones(self._model.classifier.hmms, self._prepared.corpus.phones, numbers)
        labels = CachedAlignments(workers.cache, key, hmms)
        with workers.progress.stage(f"align {name} with a trained model"):
            store = partial(_store, self._model, numbers, labels)
            failed = [*itertools.chain(*workers.map(store, shards, durations(shards)))]
        warn_of_unaligned(who, failed, shards)
        return labels

    @cached_property
    def _numbers(self) -> list[int]:
        """For each phone of the corpus, the number of the model's phone that it is aligned as."""
        corpus, own = self._prepared.corpus, self._model.classifier.hmms.phones
        if self._model.classifier.hmms.has_phones(corpus.phones):
            return list(range(len(own)))
        each = tuple(((phone,),) for phone in corpus.phones)
        listed = replace(corpus.sets["train"][0], pronunciations=each, words=())
        (mapped,) = in_model_phones(self._name, [listed], own, {})
        number = {GARBAGE: 0} | {phone: index for index, phone in enumerate(own)}
        # A label stands for one phone, so an affricate that the model lacks is aligned as its stop.
        names = [(*word[0], SILENCE)[0] for word in mapped.pronunciations]
        if unknown := [name for name in names if name not in number]:
            raise PhonefrontError(
                f"{self._name}: cannot align the corpus, since it does not know the phones "
                f"{some_of(unknown)}; name a recipe in labels_from, such as `tri`"
            )
        return [number[name] for name in names]


def _for_phones(hmms: HmmSet, phones: Sequence[str], numbers: Sequence[int]) -> HmmSet:
    """Return HMMs for other phones, each tied as that of the phone whose number it is given."""
    phone, states = np.nonzero(np.array(numbers)[:, None] == hmms.phone)
    left, right = (side[states][:, numbers] for side in (hmms.left, hmms.right))
    return HmmSet(tuple(phones), phone, hmms.position[states], left, right, hmms.stay[states])


def _store(
    model: Recognizer, numbers: Sequence[int], labels: CachedAlignments, shard: Shard
) -> list[str]:
    """Align a shard into `labels`, and return the ids of the transcripts that did not align."""

    def respelt(said: Transcript | None) -> Transcript | None:
        return said and replace(
            said,
            words=tuple(tuple(tuple(numbers[p] for p in way) for way in ws) for ws in said.words),
        )

    def as_written(found: Alignment, said: Transcript) -> Alignment:
        phones = found.phones.copy()
        for word, own in itertools.groupby(range(len(phones)), found.words.__getitem__):
            if word >= 0:
                places = list(own)
                heard = phones[places].tolist()
                phones[places] = next(
                    way for way in said.words[word] if [numbers[p] for p in way] == heard
                )
        return replace(found, phones=phones)

    speakers = tuple(
        tuple(replace(one, transcript=respelt(one.transcript)) for one in own)
        for own in shard.speakers
    )
    raw = CachedAlignments(labels.cache, digest(labels.key, "raw"), model.classifier.hmms)
    failed = store_alignments(model, raw, replace(shard, speakers=speakers))
    pairs = zip(raw.read(shard), (one.transcript for one in shard.utterances), strict=True)
    labels.ensure(shard, lambda: [as_written(a, b) if a and b else None for a, b in pairs])
    return failed
