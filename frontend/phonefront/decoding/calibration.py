"""Calibrates a recogniser's confidence scores against how often it is right on the dev set."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from phonefront.decoding.held_out import held_out_features
from phonefront.errors import warn
from phonefront.hmm.confidence import Evidence, fit_weights
from phonefront.hmm.decoder import Decoding
from phonefront.model.recognizer import Recognizer
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.scoring.errors import aligned_pairs
from phonefront.shards.shard import Shard, durations
from phonefront.storage.cache import Cache


def calibration(recognizer: Recognizer, prepared: PreparedCorpus, name: str) -> np.ndarray | None:
    """Return the weights that turn the decoder's evidence for a phone into its confidence.

    The result is None if the recogniser finds no phone in the dev set.
    """
    workers, shards = prepared.workers, prepared.audio["dev"].shards
    judge = partial(_judged, recognizer, prepared.references("dev"), workers.cache)
    with workers.progress.stage(f"{name}: calibrate confidence on dev"):
        judged = list(itertools.chain.from_iterable(workers.map(judge, shards, durations(shards))))
    if not judged:
        warn(f"{name}: recognises no phone on dev, so its confidence is not calibrated")
        return None
    seen, right = zip(*judged, strict=True)
    return fit_weights(seen, right, len(recognizer.spelling))


def _judged(
    recognizer: Recognizer, references: Mapping[str, Sequence[str]], cache: Cache, shard: Shard
) -> list[tuple[Evidence, bool]]:
    """Decode a shard, and return the evidence for each recognised phone and whether it is right."""
    seen, right = list[Evidence](), list[bool]()

    def note(evidence: Evidence) -> float:
        if recognizer.spelling[evidence.phone]:
            seen.append(evidence)
        return 0.0

    for example in held_out_features(recognizer.frontend, cache).examples(shard):
        decoding = Decoding(
            recognizer.decoder, recognizer.weights, recognizer.spelling, example.id, note
        )
        found = [phone.label for phone in decoding.push(example.values) + decoding.flush()]
        pairs = aligned_pairs(references[example.id], found)
        right += [said == heard for said, heard in pairs if heard is not None]
    return list(zip(seen, right, strict=True))
