"""Labels a corpus's frames by the forced alignments of a model that was trained before."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from phonefront.contracts.labels import ANY_PHONES, GARBAGE, SILENCE, Alignment, Transcript
from phonefront.decoding.held_out import store_alignments
from phonefront.errors import PhonefrontError, named_in_errors, some_of
from phonefront.hmm.alignment import require_boundaries
from phonefront.lexicon.foreign import in_model_phones
from phonefront.model.recognizer import Recognizer
from phonefront.preparation.lost_speech import warn_of_unaligned
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.given_models import GivenModel
from phonefront.recipe.plan import Plan
from phonefront.shards.alignments import CachedAlignments
from phonefront.shards.shard import Shard, durations
from phonefront.storage.keys import digest

_MOST_UNSEEN = 0.02  # the share of the model's tied states that the corpus may leave without frames


class ModelTeacher:
    """A trained model in the place of the `System` that `labels_from` would otherwise train.

    Each phone of the corpus is aligned as the model's phone of that name, or as its nearest sound.
    """

    def __init__(self, model: GivenModel, prepared: PreparedCorpus) -> None:
        self._name, self._hmms, self._prepared = model.name, model.hmms, prepared
        self.recognizer = replace(model.recognizer, words=None)
        self.frontend = self.recognizer.frontend

    def require_able(self) -> None:
        """Raise an error if the model cannot align the corpus."""
        with named_in_errors(self._name):
            require_boundaries(self.recognizer.classifier)
        _ = self._numbers

    @cached_property
    def alignments(self) -> CachedAlignments:
        shards = self._prepared.train
        labels = self._aligned("train", shards, self._name)
        seen = np.zeros(len(labels.hmms), bool)
        for one in (one for shard in shards for one in labels.read(shard) if one):
            seen[labels.hmms.states(one, one.starts.ravel())] = True
        # A state without frames cannot be learnt, so its triphones could never be recognised.
        if 1 - seen.mean() > _MOST_UNSEEN:
            return replace(labels, hmms=labels.hmms.coarsened("monophone-states"))
        return labels

    @cached_property
    def dev_alignments(self) -> CachedAlignments:
        labels = self._aligned("dev", self._prepared.transcribed("dev"), f"on dev, {self._name}")
        return replace(labels, hmms=self.alignments.hmms)

    def _aligned(self, name: str, shards: Sequence[Shard], who: str) -> CachedAlignments:
        workers, numbers = self._prepared.workers, self._numbers
        key = digest("alignments", self.recognizer.key, self._prepared.key_of_transcripts(name))
        hmms, _ = self._hmms.for_phones(self._prepared.corpus.phones, [max(n, 0) for n in numbers])
        labels = CachedAlignments(workers.cache, key, hmms)
        with workers.progress.stage(f"align {name} with a trained model"):
            store = partial(_store, self.recognizer, numbers, labels)
            failed = [*itertools.chain(*workers.map(store, shards, durations(shards)))]
        warn_of_unaligned(who, failed, shards)
        return labels

    @cached_property
    def _numbers(self) -> list[int]:
        """For each phone of the corpus, the number of the model's phone that it is aligned as.

        If the model has no garbage phone, any of its phones may stand for that.
        """
        corpus, own = self._prepared.corpus, self._hmms.phones
        if self._hmms.has_phones(corpus.phones, but_garbage=True):
            return [*range(len(own)), ANY_PHONES][: len(corpus.phones)]
        each = tuple(((phone,),) for phone in corpus.phones)
        listed = replace(corpus.sets["train"][0], pronunciations=each, words=())
        (mapped,) = in_model_phones(self._name, [listed], own, {})
        number = {GARBAGE: ANY_PHONES} | {phone: index for index, phone in enumerate(own)}
        # A label stands for one phone, so an affricate that the model lacks is aligned as its stop.
        names = [(*word[0], SILENCE)[0] for word in mapped.pronunciations]
        if unknown := [name for name in names if name not in number]:
            raise PhonefrontError(
                f"{self._name}: cannot align the corpus, since it does not know the phones "
                f"{some_of(unknown)}; name a recipe in labels_from, such as `tri`"
            )
        return [number[name] for name in names]


def model_teacher(plan: Plan, prepared: PreparedCorpus) -> ModelTeacher | None:
    """Return the model that labels the frames of a plan that trains no `labels_from` system.

    The model in `start_from` does so only if the corpus has no timed phones.
    """
    start, is_timed = plan.start_from, prepared.corpus.kinds["train"] == "timed"
    aligns = start and start.hmms.blank is None and not is_timed
    model = plan.labelling_model or (start if aligns else None)
    return ModelTeacher(model, prepared) if model else None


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
        phones, starts, kept = found.phones.copy(), found.starts.copy(), found.words < 0
        for word, own in itertools.groupby(range(len(phones)), found.words.__getitem__):
            if word < 0:
                continue
            rows, ways = list(own), said.words[word]
            if numbers[ways[0][0]] == ANY_PHONES:  # all the phones that stood for it become one
                span = starts[rows[0], 0], found.ends[rows[-1]]
                starts[rows[0]] = np.linspace(*span, starts.shape[1], endpoint=False)
                rows, written = rows[:1], ways[0]
            else:
                heard = phones[rows].tolist()
                written = next(way for way in ways if [numbers[one] for one in way] == heard)
            phones[rows], kept[rows] = written, True
        return Alignment(phones[kept], starts[kept], found.end, found.words[kept])

    speakers = tuple(
        tuple(replace(one, transcript=respelt(one.transcript)) for one in own)
        for own in shard.speakers
    )
    raw = CachedAlignments(labels.cache, digest(labels.key, "raw"), model.classifier.hmms)
    failed = store_alignments(model, raw, replace(shard, speakers=speakers))
    pairs = zip(raw.read(shard), (one.transcript for one in shard.utterances), strict=True)
    labels.ensure(shard, lambda: [as_written(a, b) if a and b else None for a, b in pairs])
    return failed
