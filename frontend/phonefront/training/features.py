"""The training set's features, a shard at a time, by way of the cache."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from phonefront.contracts.data import Example
from phonefront.contracts.effects import Effect
from phonefront.contracts.frames import Layout
from phonefront.pipeline.chain import Chain, Node
from phonefront.shards.shard import CheckedUtterance, Shard
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest
from phonefront.storage.step_keys import node_key
from phonefront.training.alignments import CachedAlignments


@dataclass(frozen=True)
class TrainingFeatures:
    """The output of a node on its parent's features, or the audio itself if there is no node.

    It is computed when a shard is first read, and kept unless the node is cheap.
    """

    cache: Cache
    layout: Layout
    key: str
    parent: "TrainingFeatures | None" = None
    chain: Chain = Chain(())  # noqa: RUF009
    labels: CachedAlignments | None = None
    effects: tuple[Effect, ...] = ()  # of the audio itself

    @classmethod
    def of_audio(
        cls, cache: Cache, source: Layout, effects: tuple[Effect, ...]
    ) -> "TrainingFeatures":
        key = digest(source.rate, [node_key(effect) for effect in effects])
        return cls(cache, source, key, effects=effects)

    def _audio(self, shard: Shard, utterance: CheckedUtterance) -> Example:
        return shard.recording(utterance).after(self.effects).example(self.layout)

    def then(self, node: Node, labels: CachedAlignments | None) -> "TrainingFeatures":
        chain = Chain((node,))
        labels = labels if chain.adapts_to_labels else None
        key = digest(self.key, node_key(node), labels and labels.key)
        return TrainingFeatures(self.cache, node.layout(), key, self, chain, labels)

    @property
    def route(self) -> Chain:
        """Return the steps that lead from the audio to these features."""
        return Chain((*(self.parent.route.nodes if self.parent else ()), *self.chain.nodes))

    @property
    def _kept(self) -> bool:
        return bool(self.chain.split_cheap_tail()[0].nodes)

    def speakers(self, shard: Shard) -> Iterator[list[Example]]:
        if self.parent is None:
            for speaker in shard.speakers:
                yield [self._audio(shard, utterance) for utterance in speaker]
        elif self._kept:
            key = digest(self.key, shard.key)
            values = iter(self.cache.get(key, partial(self._computed, shard)))
            for speaker in shard.speakers:
                yield [shard.example(utterance, next(values), self.layout) for utterance in speaker]
        else:
            yield from map(self.chain.process, self.parent.speakers(shard))

    def examples(self, shard: Shard) -> Iterator[Example]:
        return itertools.chain.from_iterable(self.speakers(shard))

    def some(self, shard: Shard, which: slice) -> Iterable[Example]:
        """Return the features of some utterances, without reading the rest of their shard."""
        if self.parent is None:
            return (self._audio(shard, one) for one in shard.utterances[which])
        if not self._kept:
            return (self.chain.process([one])[0] for one in self.parent.some(shard, which))
        key = digest(self.key, shard.key)
        values = self.cache.members(key, which, partial(self._computed, shard))
        pairs = zip(shard.utterances[which], values, strict=True)
        return [shard.example(utterance, own, self.layout) for utterance, own in pairs]

    def _computed(self, shard: Shard) -> list[np.ndarray]:
        assert self.parent
        alignments = iter(self.labels.read(shard)) if self.labels else itertools.repeat(None)
        return [
            example.values
            for speaker in self.parent.speakers(shard)
            for example in self.chain.process(
                [replace(e, alignment=next(alignments)) for e in speaker]
            )
        ]
