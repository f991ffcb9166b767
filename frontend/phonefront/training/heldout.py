"""Decoding held-out speakers, with the code that a model file uses on any other audio."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from phonefront.contracts.data import Example
from phonefront.contracts.frames import Layout
from phonefront.model.recognizer import Frontend, Recognizer, Timed
from phonefront.parallel.workers import Workers
from phonefront.shards.shard import Shard, align_shard, durations
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest
from phonefront.training.alignments import CachedAlignments


@dataclass(frozen=True)
class HeldOutFeatures:
    """The cached features of dev and test speakers, made without their transcripts."""

    frontend: Frontend
    cache: Cache

    @property
    def layout(self) -> Layout:
        return self.frontend.chain.layout()

    @property
    def key(self) -> str:
        return self.frontend.key

    def speakers(self, shard: Shard) -> Iterator[list[Example]]:
        kept, tail = self.frontend.chain.split_cheap_tail(keep=1)
        front = replace(self.frontend, chain=kept)

        def compute() -> list[object]:
            speakers = shard.recordings()
            return [example.values for speaker in speakers for example in front.process(speaker)]

        values, layout = iter(self.cache.get(digest(front.key, shard.key), compute)), kept.layout()
        for speaker in shard.speakers:
            yield tail.process(
                [shard.example(utterance, next(values), layout) for utterance in speaker]
            )

    def unadapted(self, shard: Shard) -> Iterator[list[Example]]:
        """Return each speaker's features up to the first step that needs a first pass."""
        if (before := self.frontend.chain.split_at_labels()[0]).nodes:
            front = Frontend(before, effects=self.frontend.effects)
            return HeldOutFeatures(front, self.cache).speakers(shard)
        return map(self.frontend.unadapted, shard.recordings())

    def examples(self, shard: Shard) -> Iterator[Example]:
        return itertools.chain.from_iterable(self.speakers(shard))

    def some(self, shard: Shard, which: slice) -> Iterator[Example]:
        return itertools.islice(self.examples(shard), which.start, which.stop, which.step)

    def example(self, shard: Shard, index: int) -> Example:
        return next(self.some(shard, slice(index, None)))


def store_alignments(recognizer: Recognizer, labels: CachedAlignments, shard: Shard) -> list[str]:
    """Align a shard, and return the ids of the utterances that have a transcript and no path."""
    failed = labels.ensure(shard, partial(align_shard, recognizer, shard))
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
        features = HeldOutFeatures(recognizer.frontend, cache)
        again = recognizer.adaptation_passes > 1
        unadapted = features.unadapted(shard) if again else itertools.repeat([])
        speakers = map(recognizer.recognize_from, features.speakers(shard), unadapted)
        return [recognizer.timed(alignment) for speaker in speakers for alignment in speaker]

    return cache.get(digest("hypotheses", key, shard.key), compute)
