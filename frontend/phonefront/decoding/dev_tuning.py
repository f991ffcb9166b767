"""The errors that decoder weights make on the dev set."""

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

_MOST_KEPT = 2 << 30  # bytes of scores
_MANY_GRAMS, _SHARE_OF_BEAM = 5000, 2 / 3
_WIDER = 4.0  # nats
_MOST_WIDENINGS = 8  # by then next to nothing is pruned
_NOTICEABLE = 0.3  # points of the error rate


@dataclass(frozen=True)
class DevTrials:
    """Decodes dev under other weights and beams. Its scores are kept in `scratch` meanwhile."""

    untuned: Recognizer
    prepared: PreparedCorpus
    name: str
    scratch: Cache

    @cached_property
    def _references(self) -> Mapping[str, Sequence[str]]:
        return self.prepared.references("dev", self.untuned.by_word)

    def errors(self, recognizer: Recognizer, candidates: Sequence[Weights]) -> list[int]:
        """The total errors that each of these weights would give, with that one's pruning."""
        workers, shards = self.prepared.workers, self.prepared.audio["dev"].shards
        classifier = recognizer.classifier
        size = 4 * sum(durations(shards)) * classifier.source.rate * len(classifier.hmms)
        trial = _Trial(recognizer, workers.cache, self.scratch if size < _MOST_KEPT else None)
        work = [(s, [self._references[one.id] for one in s.utterances]) for s in shards]
        counts = workers.map(partial(trial.errors, candidates), work, durations(shards))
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

        If it `widens`, its beam grows until pruning has no part in the error rate.
        """
        dev = self
        for widenings in itertools.count():
            trials = dev._tune(given, phone_weights)
            best = min(trials, key=trials.__getitem__, default=None)
            weights = best or Weights.balanced(*map(float, given))
            if not widens or widenings == _MOST_WIDENINGS or not dev._prunes_too_much(weights):
                break
            dev = replace(dev, untuned=_wider(dev.untuned))
        found = dev.untuned
        if found.words and found.by_word:
            return replace(found, words=replace(found.words, weights=weights)), trials
        return replace(found, weights=weights), trials

    def _tune(
        self, given: Sequence[float | str], phone_weights: Weights | None
    ) -> dict[Weights, int]:
        """Search for the weights that are `auto`, and return the errors of each setting tried."""
        untuned, fixed = self.untuned, [None if isinstance(one, str) else one for one in given]
        if None not in fixed:
            return {}
        what = "the word decoder" if untuned.by_word else "the decoder"
        # In a small task the beam saves nothing, and its errors can hide the best weight.
        large = len(untuned.lm.probabilities) > _MANY_GRAMS
        quicker = replace(untuned, beam=_SHARE_OF_BEAM * untuned.beam) if large else untuned
        # Each trial of words costs more, and they want a little more weight than phones.
        start = 2**0.5 * phone_weights.lm_weight if phone_weights else None

        def search() -> list[tuple[float, ...]]:
            tried = tune(partial(self.errors, quicker), fixed[0], fixed[1], start)
            return [(*astuple(weights), errors) for weights, errors in tried.items()]

        found = self._cached(f"tune {what} on dev", (start, fixed), search)
        return {Weights(*weights): errors for *weights, errors in found}

    def _prunes_too_much(self, weights: Weights) -> bool:
        def change() -> int:
            wider, usual = (self.errors(r, [weights]) for r in (_wider(self.untuned), self.untuned))
            return wider[0] - usual[0]

        errors = abs(self._cached("try a wider beam", vars(weights), change))
        return 100 * errors > _NOTICEABLE * sum(map(len, self._references.values()))


def _wider(recognizer: Recognizer) -> Recognizer:
    wider, words = replace(recognizer, max_active=2 * recognizer.max_active), recognizer.words
    if words and recognizer.by_word:
        return replace(wider, words=replace(words, beam=words.beam + _WIDER))
    return replace(wider, beam=wider.beam + _WIDER)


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
        """Yield each utterance's acoustic scores, in blocks of frames."""
        examples = held_out_features(self.recognizer.frontend, self.cache).examples(shard)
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
