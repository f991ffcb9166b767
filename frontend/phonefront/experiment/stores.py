"""Features and labels of the training set, a shard at a time, by way of the cache."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from phonefront.contracts.data import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment, HmmSet
from phonefront.errors import PhonefrontError
from phonefront.experiment.cache import Cache
from phonefront.experiment.keys import digest, node_key
from phonefront.experiment.shards import Shard
from phonefront.pipeline.chain import Chain, Node


@dataclass(frozen=True)
class Labels:
    """Alignments in a cache. With `of_originals`, altered copies borrow their original's."""

    cache: Cache
    key: str
    hmms: HmmSet
    of_originals: bool = True

    def ensure(self, shard: Shard, compute: Callable[[], Sequence[Alignment | None]]) -> list[str]:
        """Store the shard's alignments if they are not there; return the ids that have none."""
        self.cache.get(digest(self.key, shard.key), lambda: _pack(compute()))
        pairs = zip(shard.members, self.read(shard), strict=True)
        return [shard.identity(member)[0] for member, alignment in pairs if alignment is None]

    def read(self, shard: Shard) -> list[Alignment | None]:
        key = digest(self.key, shard.original if self.of_originals else shard.key)
        alignments = _unpack(self.cache.get(key, self._vanished))
        stretch = shard.stretch if self.of_originals else 1.0
        return [alignment and alignment.stretched(stretch) for alignment in alignments]

    def _vanished(self) -> NoReturn:
        raise PhonefrontError(f"{self.cache.folder}: was cleared during the run; run it again")


def _pack(alignments: Sequence[Alignment | None]) -> dict[str, Any]:
    present = [alignment for alignment in alignments if alignment]
    columns = {
        name: np.concatenate([getattr(alignment, name) for alignment in present] or [[]])
        for name in ("phones", "starts", "words")
    }
    return {"spans": [a and (len(a.phones), a.end) for a in alignments], **columns}


def _unpack(packed: dict[str, Any]) -> list[Alignment | None]:
    alignments: list[Alignment | None] = []
    at = 0
    for span in packed["spans"]:
        rows = slice(at, at := at + (span[0] if span else 0))
        phones, starts, words = (packed[name][rows] for name in ("phones", "starts", "words"))
        alignments.append(span and Alignment(phones, starts, span[1], words))
    return alignments


@dataclass(frozen=True)
class Features:
    """The output of a node on its parent's features, or the audio itself if there is no node.

    It is computed when a shard is first read, and kept unless the node is cheap.
    """

    cache: Cache
    layout: Layout
    key: str
    parent: "Features | None" = None
    chain: Chain = Chain(())  # noqa: RUF009
    labels: Labels | None = None

    @classmethod
    def of_audio(cls, cache: Cache, source: Layout) -> "Features":
        return cls(cache, source, digest(source.rate))

    def then(self, node: Node, labels: Labels | None) -> "Features":
        chain = Chain((node,))
        labels = labels if chain.adapts_to_labels else None
        key = digest(self.key, node_key(node), labels and labels.key)
        return Features(self.cache, node.layout(), key, self, chain, labels)

    @property
    def route(self) -> Chain:
        """Every node from the audio to here."""
        return Chain((*(self.parent.route.nodes if self.parent else ()), *self.chain.nodes))

    @property
    def _kept(self) -> bool:
        return bool(self.chain.split_cheap_tail()[0].nodes)

    def speakers(self, shard: Shard) -> Iterator[list[Example]]:
        if self.parent is None:
            for recordings in shard.recordings(self.layout.rate):
                yield [recording.example(self.layout) for recording in recordings]
        elif self._kept:
            key = digest(self.key, shard.key)
            values = iter(self.cache.get(key, partial(self._computed, shard)))
            for speaker in shard.speakers:
                yield [shard.example(member, next(values), self.layout) for member in speaker]
        else:
            yield from map(self.chain.process, self.parent.speakers(shard))

    def examples(self, shard: Shard) -> Iterator[Example]:
        return itertools.chain.from_iterable(self.speakers(shard))

    def example(self, shard: Shard, index: int) -> Example:
        """One utterance, without reading the rest of its shard."""
        if self.parent and not self._kept:
            return self.chain.process([self.parent.example(shard, index)])[0]
        key = digest(self.key, shard.key)
        values = self.cache.member(key, index, partial(self._computed, shard))
        return shard.example(shard.members[index], values, self.layout)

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
