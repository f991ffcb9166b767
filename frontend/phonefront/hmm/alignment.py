"""Forced alignment."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from phonefront.contracts.data import Example
from phonefront.contracts.guard import open_states_guarded
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier, Context
from phonefront.contracts.streams import Stream
from phonefront.errors import PhonefrontError
from phonefront.hmm.graph import transcript_graph
from phonefront.hmm.network import expand
from phonefront.hmm.on_demand import MixtureStream, on_demand
from phonefront.hmm.search import Search, Weights
from phonefront.hmm.spans import span_by_span

_WEIGHTS = Weights(lm_weight=5.0)
_BEAMS = (24.0, 120.0, 5000.0)
_MAX_ACTIVE = 5000
_BLOCK = 1024


def score_blocks(scorer: Stream, values: np.ndarray) -> Iterator[np.ndarray]:
    """Yield an utterance's scores a block at a time, so that a long one needs no more memory."""
    for start in range(0, len(values), _BLOCK):
        yield scorer.push(values[start : start + _BLOCK])
    yield scorer.flush()


def align(classifier: Classifier, example: Example) -> Alignment | None:
    """Find the best path through an utterance's transcript (forced alignment).

    Args:
        classifier: A fitted one.
        example: The utterance, with its transcript.

    Returns:
        The times of its phones; None if it has too few frames for them.
    """
    if example.transcript is None:
        raise PhonefrontError(f'{example.id}: alignment needs learns_from() to be "transcripts"')
    if example.transcript.spans:
        return span_by_span(partial(align, classifier), example)
    hmms, context = classifier.hmms, Context(example.id)
    network = expand(transcript_graph(example.transcript, len(hmms.phones)), hmms)
    needed, column = np.unique(network.arcs.column, return_inverse=True)
    network = replace(network, arcs=network.arcs._replace(column=column.astype(np.uint32)))
    plain = classifier.open_states(context, needed)
    for beam in _BEAMS:
        search = Search(network, _WEIGHTS, beam, _MAX_ACTIVE)
        for scores in (
            on_demand(plain, example.values)
            if type(plain) is MixtureStream
            else score_blocks(open_states_guarded(classifier, context, needed), example.values)
        ):
            search.push(scores)
        if (path := search.finish(example.layout)).complete:
            return path.alignment
    return None


def even_alignment(example: Example) -> Alignment | None:
    """Make a flat start: the transcript's phones, between two silences, all of one length.

    Args:
        example: The utterance, with its transcript.

    Returns:
        That alignment; None if there is no transcript, or no frame.
    """
    if example.transcript is None or not len(example.values):
        return None
    if example.transcript.spans:
        return span_by_span(even_alignment, example)
    phones = [0, *example.transcript.phones, 0]
    end = example.layout.start + (len(example.values) - 0.5) / example.layout.rate
    return Alignment.from_boundaries(phones, np.linspace(0, end, len(phones) + 1).tolist())
