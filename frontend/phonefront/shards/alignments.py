"""Alignments that are stored in the cache, one entry for each shard."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from phonefront.contracts.labels import Alignment, HmmSet
from phonefront.errors import PhonefrontError
from phonefront.shards.shard import Shard
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest


@dataclass(frozen=True)
class CachedAlignments:
    """The alignments of a set, stored in the cache.

    Attributes:
        key: Identifies these alignments. Each shard's entry is under this and the shard's own key.
        hmms: The HMMs that the alignments refer to.
        of_originals: If true, an altered copy of a shard uses the original's alignments, stretched
            to its own speed. If false, each copy has alignments of its own.
    """

    cache: Cache
    key: str
    hmms: HmmSet
    of_originals: bool = True

    def ensure(self, shard: Shard, compute: Callable[[], Sequence[Alignment | None]]) -> list[str]:
        """Compute and store a shard's alignments if need be, and return the unaligned ids."""
        self.cache.get(digest(self.key, shard.key), lambda: _pack(compute()))
        pairs = zip(shard.utterances, self.read(shard), strict=True)
        return [shard.identity(utterance)[0] for utterance, alignment in pairs if alignment is None]

    def read(self, shard: Shard) -> list[Alignment | None]:
        key = digest(self.key, shard.original if self.of_originals else shard.key)
        alignments = _unpack(self.cache.get(key, self._vanished))
        if self.of_originals and not shard.keeps_speech:
            alignments = [alignment and _silent(alignment) for alignment in alignments]
        stretch = shard.stretch if self.of_originals else 1.0
        return [alignment and alignment.stretched(stretch) for alignment in alignments]

    def _vanished(self) -> NoReturn:
        raise PhonefrontError(f"{self.cache.folder}: was cleared during the run; run it again")


def _silent(alignment: Alignment) -> Alignment:
    """Return an alignment of the same length that stays in the middle state of one pause."""
    positions = np.arange(alignment.starts.shape[1])
    starts = alignment.end * (positions > len(positions) // 2)[None]
    return Alignment(np.zeros(1, np.int32), starts, alignment.end, np.full(1, -1))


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
        rows = slice(at, at + (span[0] if span else 0))
        at = rows.stop
        phones, starts, words = (packed[name][rows] for name in ("phones", "starts", "words"))
        alignments.append(span and Alignment(phones, starts, span[1], words))
    return alignments
