"""Tunes the decoder's weights and beam by counting their errors on the dev set."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from phonefront.decoding.held_out import held_out_features
from phonefront.decoding.weight_search import tune
from phonefront.hmm.search import Weights
from phonefront.host.files import atomic
from phonefront.model.recognizer import Recognizer
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.scoring.errors import count_errors
from phonefront.shards.shard import Shard, durations
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest
from phonefront.storage.spooled_frames import SpooledFrames, blocks

_MOST_SCORE_BYTES = 2 << 30  # larger acoustic scores are recomputed instead of being kept on disk
# A language model with more n-grams than this is tuned with only this share of the beam, for speed.
_MANY_GRAMS, _SHARE_OF_BEAM = 5000, 2 / 3
_BEAM_STEP = 4.0  # nats
_MOST_WIDENINGS = 8  # after this many, almost nothing is pruned
_NOTICEABLE = 0.3  # a change in the error rate, in percentage points


@dataclass(frozen=True)
class DevTuner:
    """Decodes the dev set with different weights and beams, to choose among them.

    Attributes:
        untuned: The recogniser to tune.
        prepared: The corpus whose dev set is decoded.
        name: The system's name, for progress messages.
        scratch: Holds the acoustic scores between decodings, so that they are computed only once.
    """

    untuned: Recognizer
    prepared: PreparedCorpus
    name: str
    scratch: Cache

    @cached_property
    def _references(self) -> Mapping[str, Sequence[str]]:
        return self.prepared.references("dev", self.untuned.by_word)

    def errors(self, recognizer: Recognizer, candidates: Sequence[Weights]) -> list[int]:
        """Return the total dev errors of each candidate, decoding with `recognizer`'s pruning."""
        workers, shards = self.prepared.workers, self.prepared.audio["dev"].shards
        classifier = recognizer.classifier
        size = 4 * sum(durations(shards)) * classifier.source.rate * len(classifier.hmms)
        scratch = self.scratch if size < _MOST_SCORE_BYTES else None
        counter = _ErrorCounter(recognizer, workers.cache, scratch)
        work = [(s, [self._references[one.id] for one in s.utterances]) for s in shards]
        counts = workers.map(partial(counter.errors, candidates), work, durations(shards))
        return [sum(column) for column in zip(*counts, strict=True)]

    def _cached(self, stage: str, settings: object, compute: Callable[[], Any]) -> Any:
        workers, shards = self.prepared.workers, self.prepared.audio["dev"].shards

        def in_stage() -> Any:
            with workers.progress.stage(f"{self.name}: {stage}"):
                return compute()

        dev = [shard.key for shard in shards], repr(self._references)
        return workers.cache.get(digest(stage, self.untuned.key, dev, settings), in_stage)

    def tuned(
        self, given: Sequence[float | str], phone_weights: Weights | None, widens: bool
    ) -> tuple[Recognizer, dict[Weights, int]]:
        """Return the recogniser with its best weights, and the errors of each setting tried.

        Args:
            given: The language-model weight and the insertion penalty, each a number or "auto".
            phone_weights: When a word decoder is tuned, the phone decoder's weights to start from.
            widens: Whether to widen the beam until pruning no longer changes the error rate.
        """
        dev = self
        for widenings in itertools.count():
            tried = dev._tune(given, phone_weights)
            best = min(tried, key=tried.__getitem__, default=None)
            weights = best or Weights.balanced(*map(float, given))
            if not widens or widenings == _MOST_WIDENINGS or not dev._prunes_too_much(weights):
                break
            dev = replace(dev, untuned=_wider(dev.untuned))
        found = dev.untuned
        if found.words and found.by_word:
            return replace(found, words=replace(found.words, weights=weights)), tried
        return replace(found, weights=weights), tried

    def _tune(
        self, given: Sequence[float | str], phone_weights: Weights | None
    ) -> dict[Weights, int]:
        """Search for the weights that are `auto`, and return the errors of each setting tried."""
        untuned, fixed = self.untuned, [None if isinstance(one, str) else one for one in given]
        if None not in fixed:
            return {}
        what = "the word decoder" if untuned.by_word else "the decoder"
        # With a small language model, a narrower beam saves no time, and the search errors that it
        # causes can hide the best weight.
        large = len(untuned.lm.probabilities) > _MANY_GRAMS
        quicker = replace(untuned, beam=_SHARE_OF_BEAM * untuned.beam) if large else untuned
        # Decoding words is slow, so their search starts near its likely end, which is a little
        # above the weight for phones.
        start = 2**0.5 * phone_weights.lm_weight if phone_weights else None

        def search() -> list[tuple[float, ...]]:
            tried = tune(partial(self.errors, quicker), fixed[0], fixed[1], start)
            return [(*astuple(weights), errors) for weights, errors in tried.items()]

        found = self._cached(f"tune {what} on dev", (start, fixed), search)
        return {Weights(*weights): errors for *weights, errors in found}

    def _prunes_too_much(self, weights: Weights) -> bool:
        """Return whether a wider beam would change the dev error rate noticeably."""

        def change() -> int:
            wider, usual = (self.errors(r, [weights]) for r in (_wider(self.untuned), self.untuned))
            return wider[0] - usual[0]

        errors = abs(self._cached("try a wider beam", vars(weights), change))
        return 100 * errors > _NOTICEABLE * sum(map(len, self._references.values()))


def _wider(recognizer: Recognizer) -> Recognizer:
    wider, words = replace(recognizer, max_active=2 * recognizer.max_active), recognizer.words
    if words and recognizer.by_word:
        return replace(wider, words=replace(words, beam=words.beam + _BEAM_STEP))
    return replace(wider, beam=wider.beam + _BEAM_STEP)


@dataclass(frozen=True)
class _ErrorCounter:
    """Counts the errors in one shard, on a worker. With `scratch`, it reuses acoustic scores."""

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
        """Yield each utterance's acoustic scores, in blocks of frames."""
        examples = held_out_features(self.recognizer.frontend, self.cache).examples(shard)
        computed = map(self.recognizer.decoder.scores, examples)
        if self.scratch is None:
            return computed
        files = [self.scratch.path(digest(shard.key, one.id)) for one in shard.utterances]
        return map(self._read, files) if files[-1].exists() else map(_saved, files, computed)

    def _read(self, file: Path) -> Iterator[np.ndarray]:
        states = len(self.recognizer.classifier.hmms)
        return blocks(SpooledFrames(file, (file.stat().st_size // (4 * states), states)))


def _saved(file: Path, scores: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield blocks of scores, and write them to a file as they pass."""
    with atomic(file) as partial_file, partial_file.open("wb") as opened:
        for block in scores:
            opened.write(np.ascontiguousarray(block, np.float32).data)
            yield block
