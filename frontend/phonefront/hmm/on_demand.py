"""Scoring by Gaussian mixtures from inside the search, for just the states that a path can enter.

In alignment those are a dozen or so of the transcript's hundreds. A state that is needed at one
frame mostly is at the next, so it is scored for a vector of frames at once.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from phonefront.contracts.streams import MapStream
from phonefront.hmm.network import Arcs
from phonefront.simd import LANES, store
from phonefront.simd.kernels import inner_kernel
from phonefront.stats.mixture_kernels import log_sum_of
from phonefront.stats.mixtures import Mixtures, factors
from phonefront.stats.products import narrow_product


class MixtureStream(MapStream):
    """What `Classifier.open_states` returns if its scores are those of Gaussian mixtures.

    `align` then computes only the scores that its search needs.

    Args:
        mixtures: One for each state.
        states: The numbers of the states to score.
    """

    def __init__(self, mixtures: Mixtures, states: np.ndarray) -> None:
        super().__init__(partial(mixtures.score, classes=states), len(states))
        self._mixtures, self._states = mixtures, states


class OnDemand(NamedTuple):
    """Some frames, and those of their scores that have been computed."""

    matrix: np.ndarray  # a row for each Gaussian, which times `powers` gives its log densities
    powers: np.ndarray
    gaussians: np.ndarray  # for each state, its first row and the one after its last
    densities: np.ndarray  # working space
    since: np.ndarray  # for each state, the first frame of its vector in `scores`
    scores: np.ndarray


def on_demand(stream: MixtureStream, values: np.ndarray) -> OnDemand:
    mixtures, states = stream._mixtures, stream._states
    ends = np.cumsum(mixtures.sizes)[states]
    return OnDemand(
        *factors(mixtures, values, len(values) + LANES),
        np.column_stack([ends - mixtures.sizes[states], ends]),
        np.empty((mixtures.sizes.max() + 3, LANES), np.float32),
        np.full(len(states), -LANES),
        np.empty((len(states), LANES), np.float32),
    )


@inner_kernel
def fill_in(row: np.ndarray, frame: int, lazy: OnDemand, arcs: Arcs, tokens: np.ndarray) -> None:
    """Put in `row` the score of each state that a token is in, or can enter at this frame."""
    matrix, powers, gaussians, densities, since, scores = lazy
    column, first, target = arcs.column, arcs.first, arcs.target
    at, queue = 0, [np.int64(tokens[i].node) for i in range(len(tokens))]
    while at < len(queue):
        node = queue[at]
        if at < len(tokens) or node >= len(column):  # a junction takes no frame
            for arc in range(first[node], first[node + 1]):
                queue.append(np.int64(target[arc]))
        at += 1
        if node < len(column):
            state = np.int64(column[node])
            if frame >= since[state] + LANES:
                start, end = gaussians[state, 0], gaussians[state, 1]
                narrow_product(matrix, start, end, powers, frame, densities)
                store(scores, state * LANES, log_sum_of(densities, 0, end - start, 0))
                since[state] = frame
            row[state] = scores[state, frame - since[state]]
