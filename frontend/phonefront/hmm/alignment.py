"""Forced alignment."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from phonefront.contracts.data import Example
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier, Context
from phonefront.contracts.streams import MapStream, Stream
from phonefront.errors import PhonefrontError
from phonefront.guard import open_states_guarded
from phonefront.hmm.graph import transcript_graph
from phonefront.hmm.network import expand
from phonefront.hmm.search import Search, Weights
from phonefront.hmm.spans import span_by_span

_WEIGHTS = Weights(lm_weight=5.0)
_BEAMS = (24.0, 120.0, 5000.0)
_MAX_ACTIVE = 5000
_BLOCK = 1024
_STRETCH = 64
_FEW_STATES = 150


def score_blocks(scorer: Stream, values: np.ndarray) -> Iterator[np.ndarray]:
    """An utterance's scores a block at a time, so that a long one needs no more memory."""
    for start in range(0, len(values), _BLOCK):
        yield scorer.push(values[start : start + _BLOCK])
    yield scorer.flush()


def align(classifier: Classifier, example: Example) -> Alignment | None:
    """The best path through the example's transcript; None if its frames are too few."""
    if example.transcript is None:
        raise PhonefrontError(f'{example.id}: alignment needs learns_from() to be "transcripts"')
    if example.transcript.spans:
        return span_by_span(partial(align, classifier), example)
    graph = transcript_graph(example.transcript, len(classifier.hmms.phones))
    network = expand(graph, classifier.hmms)
    needed, column = np.unique(network.arcs.column, return_inverse=True)
    network = replace(network, arcs=network.arcs._replace(column=column.astype(np.uint32)))
    context = Context(example.id)
    frame_by_frame = isinstance(classifier.open_states(context, needed[:1]), MapStream)
    for beam in _BEAMS:
        search = Search(network, _WEIGHTS, beam, _MAX_ACTIVE)
        if frame_by_frame and len(needed) > _FEW_STATES:
            blocks = _reachable_scores(classifier, example, needed, search)
        else:
            blocks = score_blocks(open_states_guarded(classifier, context, needed), example.values)
        for scores in blocks:
            search.push(scores)
        path = search.finish(example.layout)
        if path.complete:
            return path.alignment
    return None


def _reachable_scores(
    classifier: Classifier, example: Example, states: np.ndarray, search: Search
) -> Iterator[np.ndarray]:
    """A scorer that treats each frame alone can skip the states that no path will get to."""
    for start in range(0, len(example.values), _STRETCH):
        values = example.values[start : start + _STRETCH]
        scores = np.zeros((len(values), len(states)), np.float32)
        if len(near := search.columns_within(len(values))):
            scorer = open_states_guarded(classifier, Context(example.id), states[near])
            scores[:, near] = scorer.run(values)
        yield scores


def even_alignment(example: Example) -> Alignment | None:
    """A flat start: the transcript's phones, between two silences, all of one length."""
    if example.transcript is None or not len(example.values):
        return None
    if example.transcript.spans:
        return span_by_span(even_alignment, example)
    phones = [0, *example.transcript.phones, 0]
    end = example.layout.start + (len(example.values) - 0.5) / example.layout.rate
    return Alignment.from_boundaries(phones, np.linspace(0, end, len(phones) + 1).tolist())
