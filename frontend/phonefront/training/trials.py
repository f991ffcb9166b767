"""The errors that decoder weights make on the dev set."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonefront.files import atomic
from phonefront.hmm.search import Weights
from phonefront.model.recognizer import Recognizer
from phonefront.parallel.shards import Shard, durations
from phonefront.parallel.workers import Workers
from phonefront.scoring.errors import count_errors
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest
from phonefront.storage.spooled_frames import SpooledFrames, blocks
from phonefront.training.heldout import HeldOutFeatures

_MOST_KEPT = 2 << 30  # bytes of scores
_MANY_GRAMS, _SHARE_OF_BEAM = 5000, 2 / 3


def errors_by_weights(
    recognizer: Recognizer,
    shards: Sequence[Shard],
    references: Mapping[str, Sequence[str]],
    workers: Workers,
    scratch: Cache,
    candidates: Sequence[Weights],
) -> list[int]:
    """The total errors that each of these weights would give.

    Scoring frames costs more than searching them, so later calls find the scores in `scratch`.
    """
    # In a small task the beam saves nothing, and its errors can hide the best weight.
    if len(recognizer.lm.probabilities) > _MANY_GRAMS:
        recognizer = replace(recognizer, beam=_SHARE_OF_BEAM * recognizer.beam)
    classifier = recognizer.classifier
    size = 4 * sum(durations(shards)) * classifier.source.rate * len(classifier.hmms)
    trial = _Trial(recognizer, workers.cache, scratch if size < _MOST_KEPT else None)
    work = [(shard, [references[one.id] for one in shard.utterances]) for shard in shards]
    counts = workers.map(partial(trial.errors, candidates), work, durations(shards))
    return [sum(column) for column in zip(*counts, strict=True)]


@dataclass(frozen=True)
class _Trial:
    recognizer: Recognizer
    cache: Cache
    scratch: Cache | None

    def errors(
        self, candidates: Sequence[Weights], work: tuple[Shard, list[Sequence[str]]]
    ) -> list[int]:
        (shard, references), recognizer = work, self.recognizer
        totals = [0] * len(candidates)
        for scores, reference in zip(self._scores(shard), references, strict=True):
            for index, found in enumerate(recognizer.decoder.best_paths(scores, candidates)):
                totals[index] += count_errors(reference, recognizer.spoken(found)).errors
        return totals

    def _scores(self, shard: Shard) -> Iterable[Iterator[np.ndarray]]:
        """Each utterance's, in blocks."""
        examples = HeldOutFeatures(self.recognizer.frontend, self.cache).examples(shard)
        computed = map(self.recognizer.decoder.scores, examples)
        if self.scratch is None:
            return computed
        files = [self.scratch.path(digest(shard.key, one.id)) for one in shard.utterances]
        return map(self._read, files) if files[-1].exists() else map(_kept, files, computed)

    def _read(self, file: Path) -> Iterator[np.ndarray]:
        states = len(self.recognizer.classifier.hmms)
        return blocks(SpooledFrames(file, (file.stat().st_size // (4 * states), states)))


def _kept(file: Path, scores: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    with atomic(file) as partial_file, partial_file.open("wb") as opened:
        for block in scores:
            opened.write(np.ascontiguousarray(block, np.float32).data)
            yield block
