"""The `Dataset` that steps learn from."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from phonefront.contracts.data import Dataset, Example, seeded
from phonefront.contracts.labels import Alignment, HmmSet
from phonefront.errors import PhonefrontError
from phonefront.experiment.cache import Cache
from phonefront.experiment.shards import Shard
from phonefront.experiment.stores import Features, Labels
from phonefront.experiment.workers import Workers

T = TypeVar("T")


@dataclass(frozen=True)
class View:
    """What a step may see of a shard. This is what travels to the workers."""

    features: Features
    labels: Labels | None
    transcripts: bool

    def shown(self, example: Example, alignment: Alignment | None) -> Example:
        transcript = example.transcript if self.transcripts else None
        return replace(example, transcript=transcript, alignment=alignment)

    def alignments(self, shard: Shard) -> Sequence[Alignment | None]:
        return self.labels.read(shard) if self.labels else [None] * len(shard.members)

    def usable(self, example: Example) -> bool:
        return len(example.values) > 0 and (self.labels is None or example.alignment is not None)

    def examples(self, shard: Shard) -> Iterator[Example]:
        return map(self.shown, self.features.examples(shard), self.alignments(shard))

    def apply(self, function: Callable[[Iterable[Example]], T], shard: Shard) -> T:
        return function(filter(self.usable, self.examples(shard)))

    def label(
        self, label: Callable[[Example], Alignment | None], into: Labels, shard: Shard
    ) -> list[str]:
        return into.ensure(shard, lambda: [label(example) for example in self.examples(shard)])


class ShardedDataset(Dataset):
    def __init__(
        self, view: View, shards: Sequence[Shard], hmms: HmmSet, workers: Workers, scratch: Cache
    ) -> None:
        self._view, self._shards, self._workers, self._scratch = view, shards, workers, scratch
        self.layout, self.hmms, self.labelled = view.features.layout, hmms, view.labels is not None
        self.seconds = sum(shard.seconds for shard in shards)

    def map(self, function: Callable[[Iterable[Example]], T]) -> Iterator[T]:
        return self._workers.map(partial(self._view.apply, function), self._shards)

    def relabel(self, label: Callable[[Example], Alignment | None]) -> Dataset:
        labels = Labels(self._scratch, uuid.uuid4().hex, self.hmms, of_originals=False)
        store_labels(self._view, label, labels, self._shards, self._workers)
        view = replace(self._view, labels=labels)
        return ShardedDataset(view, self._shards, self.hmms, self._workers, self._scratch)

    def shuffled(self, seed: int) -> Iterator[Example]:
        view = self._view
        places = [
            (shard, index, alignment)
            for shard in self._shards
            for index, alignment in enumerate(view.alignments(shard))
        ]
        for place in seeded("shuffle", seed).permutation(len(places)):
            shard, index, alignment = places[place]
            if view.usable(example := view.shown(view.features.example(shard, index), alignment)):
                yield example

    def rounds(self, count: int) -> Iterator[int]:
        return self._workers.progress.count(range(count), count)

    def threads(self) -> AbstractContextManager[object]:
        return threadpool_limits(self._workers.jobs)


def store_labels(
    view: View,
    label: Callable[[Example], Alignment | None],
    into: Labels,
    shards: Sequence[Shard],
    workers: Workers,
) -> list[str]:
    """Label every utterance, and return the ids of those that could not be."""
    failed = [key for keys in workers.map(partial(view.label, label, into), shards) for key in keys]
    if len(failed) == sum(len(shard.members) for shard in shards):
        raise PhonefrontError(
            "no training utterance could be aligned: each has fewer frames than its transcript "
            "has HMM states; check the transcripts and the frontend's frame rate"
        )
    return failed
