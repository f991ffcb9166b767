"""The `Dataset` that steps learn from."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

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
    stride: int = 1

    def shown(self, example: Example, alignment: Alignment | None) -> Example:
        transcript = example.transcript if self.transcripts else None
        return replace(example, transcript=transcript, alignment=alignment)

    def alignments(self, shard: Shard) -> Sequence[Alignment | None]:
        return self.labels.read(shard) if self.labels else [None] * len(shard.members)

    def usable(self, example: Example) -> bool:
        return len(example.values) > 0 and (self.labels is None or example.alignment is not None)

    def examples(self, shard: Shard) -> Iterator[Example | None]:
        """One for each member of the shard; None for those that the stride passes over."""
        alignments = self.alignments(shard)
        if self.stride == 1:
            return map(self.shown, self.features.examples(shard), alignments)
        return (
            None if index % self.stride else self.shown(self.features.example(shard, index), known)
            for index, known in enumerate(alignments)
        )

    def apply(self, function: Callable[[Iterable[Example]], T], shard: Shard) -> T:
        return function(e for e in self.examples(shard) if e and self.usable(e))

    def label(
        self, label: Callable[[Example], Alignment | None], into: Labels, shard: Shard
    ) -> list[str]:
        return into.ensure(shard, lambda: [label(e) if e else None for e in self.examples(shard)])


class ShardedDataset(Dataset):
    def __init__(
        self, view: View, shards: Sequence[Shard], hmms: HmmSet, workers: Workers, scratch: Cache
    ) -> None:
        self._view, self._shards, self._workers, self._scratch = view, shards, workers, scratch
        self.layout, self.hmms, self.labelled = view.features.layout, hmms, view.labels is not None
        self.cores = workers.jobs
        self.seconds = sum(
            shard.stretch * member.seconds
            for shard in shards
            for member in shard.members[:: view.stride]
        )

    def map(self, function: Callable[[Iterable[Example]], T]) -> Iterator[T]:
        return self._workers.map(partial(self._view.apply, function), self._shards)

    def relabel(self, label: Callable[[Example], Alignment | None]) -> Dataset:
        labels = Labels(self._scratch, uuid.uuid4().hex, self.hmms, of_originals=False)
        store_labels(self._view, label, labels, self._shards, self._workers)
        view = replace(self._view, labels=labels)
        return ShardedDataset(view, self._shards, self.hmms, self._workers, self._scratch)

    def thinned(self, seconds: float) -> Dataset:
        stride = self._view.stride * max(round(self.seconds / seconds), 1)
        view = replace(self._view, stride=stride)
        return ShardedDataset(view, self._shards, self.hmms, self._workers, self._scratch)

    def shuffled(self, seed: int) -> Iterator[Example]:
        view = self._view
        places = [
            (shard, index, alignment)
            for shard in self._shards
            for index, alignment in enumerate(view.alignments(shard))
            if index % view.stride == 0
        ]
        for place in seeded("shuffle", seed).permutation(len(places)):
            shard, index, alignment = places[place]
            if view.usable(example := view.shown(view.features.example(shard, index), alignment)):
                yield example

    def rounds(self, count: int) -> Iterator[int]:
        return self._workers.progress.count(range(count), count)

    def parallel(self, function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        return self._workers.map(function, items)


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
