"""Decoding held-out speakers, without their transcripts."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from phonefront.contracts.data import Example
from phonefront.contracts.labels import Alignment
from phonefront.model.recognizer import Frontend, Recognizer, Timed
from phonefront.parallel.workers import Workers
from phonefront.shards.shard import Shard, align_shard, durations
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest
from phonefront.training.alignments import CachedAlignments
from phonefront.training.features import Features


def held_out_features(frontend: Frontend, cache: Cache) -> Features:
    """Return a frontend's features. A step that adapts to labels gets those of a first pass."""
    labels = _FirstPass(frontend.first_pass, cache) if frontend.first_pass else None
    audio = Features.of_audio(cache, frontend.chain.source, frontend.effects)
    return audio.through(frontend.chain, labels)


@dataclass(frozen=True)
class _FirstPass:
    recognizer: Recognizer
    cache: Cache

    @property
    def key(self) -> str:
        return digest("first pass", self.recognizer.key)

    def read(self, shard: Shard) -> list[Alignment | None]:
        stored = CachedAlignments(
            self.cache, self.key, self.recognizer.classifier.hmms, of_originals=False
        )
        stored.ensure(shard, partial(_decoded, self.recognizer, self.cache, shard))
        return stored.read(shard)


def _decoded(recognizer: Recognizer, cache: Cache, shard: Shard) -> list[Alignment]:
    frontend = recognizer.frontend
    unadapted: Iterator[list[Example]] = itertools.repeat([])
    if recognizer.adaptation_passes > 1:
        audio = Features.of_audio(cache, frontend.chain.source, frontend.effects)
        unadapted = audio.through(frontend.chain.split_at_labels()[0]).speakers(shard)
    features = held_out_features(frontend, cache).speakers(shard)
    return list(itertools.chain.from_iterable(map(recognizer.recognize_from, features, unadapted)))


def store_alignments(recognizer: Recognizer, labels: CachedAlignments, shard: Shard) -> list[str]:
    """Align a shard, and return the ids of the utterances that have a transcript and no path."""

    def aligned() -> list[Alignment | None]:
        if recognizer.frontend.first_pass:  # which then aligns too, and does not decode
            return align_shard(recognizer, shard)
        examples = held_out_features(recognizer.frontend, labels.cache).examples(shard)
        return list(map(recognizer.aligned, examples))

    failed = labels.ensure(shard, aligned)
    return [one.id for one in shard.utterances if one.transcript and one.id in failed]


def recognize_shards(
    recognizer: Recognizer, shards: Sequence[Shard], workers: Workers
) -> dict[str, Timed]:
    recognize = partial(_recognize, recognizer, recognizer.key, workers.cache)
    found = workers.map(recognize, shards, durations(shards))
    ids = [utterance.id for shard in shards for utterance in shard.utterances]
    return dict(zip(ids, list(itertools.chain.from_iterable(found)), strict=True))


def _recognize(recognizer: Recognizer, key: str, cache: Cache, shard: Shard) -> list[Timed]:
    def compute() -> list[Timed]:
        return list(map(recognizer.timed, _decoded(recognizer, cache, shard)))

    return cache.get(digest("hypotheses", key, shard.key), compute)
