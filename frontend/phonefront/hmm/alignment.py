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
from phonefront.hmm.on_demand import can_score_on_demand, on_demand
from phonefront.hmm.search import Search, Weights
from phonefront.hmm.spans import span_by_span

_WEIGHTS = Weights(lm_weight=5.0)
_BEAMS = (24.0, 120.0, 5000.0)  # each is tried in turn, until a path reaches the transcript's end
_MAX_ACTIVE = 5000
_BLOCK = 1024


def score_blocks(scorer: Stream, values: np.ndarray) -> Iterator[np.ndarray]:
    """Yield an utterance's scores a block at a time, so that a long one needs no more memory."""
    for start in range(0, len(values), _BLOCK):
        yield scorer.push(values[start : start + _BLOCK])
    yield scorer.flush()


def align(classifier: Classifier, example: Example) -> Alignment | None:
    """Do forced alignment: find the best path through the HMM states of an utterance's transcript.

    Args:
        classifier: The fitted classifier that scores the frames.
        example: The utterance, with its transcript.

    Returns:
        The phones with their times; or None if the utterance has too few frames for its transcript.
    """
    if example.transcript is None:
        raise PhonefrontError(f'{example.id}: alignment needs learns_from() to be "transcripts"')
    if example.transcript.spans:
        return span_by_span(partial(align, classifier), example)
    hmms, context = classifier.hmms, Context(example.id)
    network = expand(transcript_graph(example.transcript, len(hmms.phones)), hmms)
    needed, column = np.unique(network.arcs.column, return_inverse=True)
    network = replace(network, arcs=network.arcs._replace(column=column.astype(np.uint32)))
    stream = classifier.open_states(context, needed)
    for beam in _BEAMS:
        search = Search(network, _WEIGHTS, beam, _MAX_ACTIVE)
        for scores in (
            on_demand(stream, example.values)
            if can_score_on_demand(stream, len(needed))
            else score_blocks(open_states_guarded(classifier, context, needed), example.values)
        ):
            search.push(scores)
        if (path := search.finish(example.layout)).complete:
            return path.alignment
    return None


def even_alignment(example: Example) -> Alignment | None:
    """Make the alignment for a flat start, in which every phone has the same duration.

    The phones are those of the transcript, with a silence before and after them.

    Args:
        example: The utterance, with its transcript.

    Returns:
        The alignment; or None if the example has no transcript, or no frames.
    """
    if example.transcript is None or not len(example.values):
        return None
    if example.transcript.spans:
        return span_by_span(even_alignment, example)
    phones = [0, *example.transcript.phones, 0]
    end = example.layout.start + (len(example.values) - 0.5) / example.layout.rate
    return Alignment.from_boundaries(phones, np.linspace(0, end, len(phones) + 1).tolist())
