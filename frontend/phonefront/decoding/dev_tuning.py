"""Tunes the decoder's weights and beam by counting their errors on the dev set."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial

import numpy as np
from rapidfuzz.distance import Levenshtein

from phonefront.decoding.held_out import held_out_features, recognize_shards
from phonefront.decoding.weight_search import likely_weight, score_gaps, tune
from phonefront.hmm.alignment import classifier_scores
from phonefront.hmm.search import Weights
from phonefront.model.recognizer import Recognizer
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.shards.shard import Shard, durations
from phonefront.storage.cache import Cache
from phonefront.storage.keys import digest

_BEAM_STEP = 4.0  # nats
_MOST_WIDENINGS = 8  # after this many, almost nothing is pruned
_NOTICEABLE = 0.3  # a change in the error rate, in percentage points
_CTC_WEIGHT = 0.5  # CTC's scores are log posteriors, so their scale is known
_PROBED_FRAMES = 300  # the frames of each shard from which the scale of the scores is judged


@dataclass(frozen=True)
class DevTuner:
    """Decodes the dev set with different weights and beams, to choose among them.

    Attributes:
        prepared: The corpus whose dev set is decoded.
        name: The system's name, for progress messages.
    """

    prepared: PreparedCorpus
    name: str

    def _references(self, recognizer: Recognizer) -> Mapping[str, Sequence[str]]:
        return self.prepared.references("dev", recognizer.by_word)

    @property
    def _shards(self) -> list[Shard]:
        return self.prepared.audio["dev"].shards

    def tuned(
        self, untuned: Recognizer, given: Sequence[float | str], widens: bool
    ) -> tuple[Recognizer, dict[Weights, int]]:
        """Return the recogniser with its best weights, and the errors of each setting tried.

        Args:
            untuned: The recogniser to tune. If it decodes words, it has its phone weights already.
            given: The language-model weight and the insertion penalty, each a number or "auto".
            widens: Whether to widen the beam until pruning no longer changes the error rate.
        """
        weights, tried = self._tune(untuned, given)
        for widenings in range(_MOST_WIDENINGS if widens else 0):
            if not self._prunes_too_much(with_weights(untuned, weights), tried.get(weights)):
                break
            untuned = _wider(untuned)
            if widenings:  # the beam is now wider than that of the first lattices
                weights, tried = self._tune(untuned, given)
        return with_weights(untuned, weights), tried

    def errors(self, recognizer: Recognizer) -> int:
        """Return the total dev errors of the recogniser's first pass."""
        one_pass = replace(recognizer, adaptation_passes=1)
        found = recognize_shards(one_pass, self._shards, self.prepared.workers)
        references = self._references(recognizer)
        return sum(
            Levenshtein.distance(references[key], [label for label, _, _ in timed])
            for key, timed in found.items()
        )

    def _tune(
        self, untuned: Recognizer, given: Sequence[float | str]
    ) -> tuple[Weights, dict[Weights, int]]:
        """Search for the weights that are `auto`; return them, and each tried setting's errors."""
        fixed = [None if isinstance(one, str) else one for one in given]
        if None not in fixed:
            return Weights.balanced(*map(float, given)), {}
        workers, shards, references = self.prepared.workers, self._shards, self._references(untuned)
        work = [(s, [references[one.id] for one in s.utterances]) for s in shards]

        def in_lattices(grid: Sequence[Weights]) -> list[int]:
            # The beam is in proportion to the weight, so the larger weights need a wider one.
            count = partial(_lattice_errors, _wider(untuned), workers.cache, grid)
            return np.sum(list(workers.map(count, work, durations(shards))), axis=0).tolist()

        def search() -> tuple[tuple[float, ...], list[tuple[float, ...]]]:
            what = "the word decoder" if untuned.by_word else "the decoder"
            with workers.progress.stage(f"{self.name}: tune {what} on dev"):
                best, tried = tune(
                    in_lattices, fixed[0], fixed[1], fixed[0] or self._start(untuned)
                )
            return astuple(best), [(*astuple(weights), errors) for weights, errors in tried.items()]

        key = digest("tuning", untuned.key, [s.key for s in shards], repr(references), fixed)
        best, tried = workers.cache.get(key, search)
        return Weights(*best), {Weights(*weights): errors for *weights, errors in tried}

    def _start(self, untuned: Recognizer) -> float:
        if untuned.by_word:  # the best weight for words is a little above that for phones
            return 2**0.5 * untuned.weights.lm_weight
        if untuned.classifier.hmms.blank is not None:
            return _CTC_WEIGHT
        workers, shards = self.prepared.workers, self._shards
        gaps = workers.map(partial(_gaps, untuned, workers.cache), shards, durations(shards))
        return likely_weight(np.concatenate(list(gaps)))

    def _prunes_too_much(self, recognizer: Recognizer, in_lattices: int | None) -> bool:
        """Return whether a wider beam would change the dev error rate noticeably.

        The lattices were made with a wider beam, so if they gave the same errors, it would not.
        """
        noticeable = _NOTICEABLE / 100 * sum(map(len, self._references(recognizer).values()))
        with self.prepared.workers.progress.stage(f"{self.name}: check the beam on dev"):
            usual = self.errors(recognizer)
            if in_lattices is not None and abs(usual - in_lattices) <= noticeable:
                return False
            return abs(usual - self.errors(_wider(recognizer))) > noticeable


def with_weights(recognizer: Recognizer, weights: Weights) -> Recognizer:
    if recognizer.words and recognizer.by_word:
        return replace(recognizer, words=replace(recognizer.words, weights=weights))
    return replace(recognizer, weights=weights)


def _wider(recognizer: Recognizer) -> Recognizer:
    wider, words = replace(recognizer, max_active=2 * recognizer.max_active), recognizer.words
    if words and recognizer.by_word:
        return replace(wider, words=replace(words, beam=words.beam + _BEAM_STEP))
    return replace(wider, beam=wider.beam + _BEAM_STEP)


def _gaps(recognizer: Recognizer, cache: Cache, shard: Shard) -> np.ndarray:
    example = held_out_features(recognizer.frontend, cache).example(shard, 0)
    start = replace(example, values=example.values[:_PROBED_FRAMES])
    return score_gaps(np.concatenate(list(classifier_scores(recognizer.classifier, start))))


def _lattice_errors(
    recognizer: Recognizer,
    cache: Cache,
    grid: Sequence[Weights],
    work: tuple[Shard, list[Sequence[str]]],
) -> np.ndarray:
    """Decode a shard once, and return its errors under each of the grid's weights."""
    (shard, references), totals = work, np.zeros(len(grid), int)
    examples = held_out_features(recognizer.frontend, cache).examples(shard)
    for example, reference in zip(examples, references, strict=True):
        paths = list(map(tuple, recognizer.decoder.best_paths(example, grid)))
        errors = {one: Levenshtein.distance(reference, recognizer.spoken(one)) for one in {*paths}}
        totals += [errors[path] for path in paths]
    return totals
