"""The scores that only `evaluate` gives: the feature error rate, and the error at boundaries."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phonefront.contracts.corpus import Segment
from phonefront.contracts.labels import GARBAGE, SILENCE
from phonefront.errors import PhonefrontError, collect_warnings, warn
from phonefront.experiment.decoded_sets import DecodedSet
from phonefront.lexicon.spelling import Spelled
from phonefront.model.aligning import Speller
from phonefront.model.model_file import StoredModel
from phonefront.model.recognizer import Recognizer
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.scoring.boundaries import boundary_errors
from phonefront.scoring.feature_errors import feature_error_rate
from phonefront.settings.corpus import CorpusOptions
from phonefront.shards.inputs import by_utterance, check_inputs

Json = dict[str, Any]

_NO_TRANSCRIPT: Json = {"text": None, "segments": None, "words": None}


def pfer_of(seeds: Sequence[DecodedSet], recognizer: Recognizer, prepared: PreparedCorpus) -> Json:
    """Return a set's `pfer` against its phones as the corpus wrote them, if it has one."""
    written = {one.utterance.id: one.reference for one in prepared.corpus.written[seeds[0].name]}
    phones = set(filter(None, recognizer.spelling))
    rates = [feature_error_rate(written, one.hypotheses, phones) for one in seeds]
    return {} if None in rates else {"pfer": float(np.mean(np.array(rates)))}


def errors_at_boundaries(
    name: str, model: StoredModel, prepared: PreparedCorpus
) -> list[float | None]:
    """Align a set's phones without their times, as `align` would, and compare the boundaries.

    The list is empty if the set has no timed phones, or if the model was trained by CTC.
    """
    corpus, recognizer = prepared.corpus, model.recognizer
    hmms, workers = recognizer.classifier.hmms, prepared.workers
    if corpus.kinds[name] != "timed" or hmms.blank is not None:
        return []
    timed = {one.utterance.id: list(_timed_phones(one)) for one in corpus.written[name]}
    untimed = [
        replace(said.utterance, phones=tuple(one.label for one in phones), **_NO_TRANSCRIPT)
        for said, phones in zip(corpus.written[name], timed.values(), strict=True)
        if said.utterance.id not in prepared.audio[name].faults
    ]
    speller = Speller(hmms.phones, replace(model.rules, modelled_as={}), None)
    options = CorpusOptions(transcripts="phones", phone_map=corpus.phone_map)
    try:
        with collect_warnings():  # the labels were reported when they were read
            spelled = speller.spell(name, untimed, options)
    except PhonefrontError as error:
        warn(f"there is no error at boundaries, because of {error}")
        return []
    transcripts = {key: speller.transcript(one) for key, one in spelled.items()}
    with collect_warnings():  # and so was the audio
        checked = check_inputs(
            [one.utterance for one in spelled.values()],
            model.audio.channel,
            recognizer.frontend.chain,
            workers,
        )
    checked = replace(checked, shards=[s.with_transcripts(transcripts) for s in checked.shards])
    with workers.progress.stage(f"align {name}"):
        results = by_utterance(recognizer.align_with_fits, checked, workers)
        aligned = {
            key: speller.named(fitted, spelled[key], seconds).phones
            for key, seconds, fitted in results
            if fitted
        }
    errors = []
    for key, phones in timed.items():
        kept = [
            one for one in phones if one.label != GARBAGE and corpus.mapped_as.get(one.label) != ""
        ]
        errors += boundary_errors(kept, aligned.get(key, ()))
    return errors


def _timed_phones(said: Spelled) -> Iterator[Segment]:
    spans = itertools.pairwise(said.boundaries or ())
    for ((label,),), (start, end) in zip(said.pronunciations, spans, strict=True):
        if label != SILENCE:
            yield Segment(label, start, end)
