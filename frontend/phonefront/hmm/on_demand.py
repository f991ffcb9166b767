"""Scoring by Gaussian mixtures from inside the search, for only the states that are active.

In forced alignment those are a dozen or so of the transcript's hundreds of states, and in decoding
about a third of the tied states. A state that is needed in one frame is usually needed in the next,
so it is scored for a whole vector of frames at once.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, TypeGuard

import numpy as np

from phonefront.contracts.streams import MapStream, Stream
from phonefront.simd import LANES, store
from phonefront.simd.kernels import inner_kernel
from phonefront.stats.mixture_kernels import log_sum_of
from phonefront.stats.mixtures import Mixtures, factors
from phonefront.stats.products import narrow_product

_BLOCK = 1024


class MixtureStream(MapStream):
    """The stream of a classifier whose scores are the log densities of Gaussian mixtures.

    Return `MixtureStream(mixtures)` from the classifier's `open`, and
    `MixtureStream(mixtures, states)` from its `open_states`. Decoding and forced alignment then
    compute only the scores that the search needs, which is several times as fast.

    Args:
        mixtures: One mixture for each HMM state.
        states: The numbers of the states to score; by default all of them.
    """

    def __init__(self, mixtures: Mixtures, states: np.ndarray | None = None) -> None:
        self._mixtures = mixtures
        self._states = np.arange(len(mixtures.sizes)) if states is None else states
        super().__init__(partial(mixtures.score, classes=states), len(self._states))


class OnDemand(NamedTuple):
    """A block of frames, with those of their scores that have been computed so far."""

    matrix: np.ndarray  # a row for each Gaussian; `matrix @ powers` gives the log densities
    powers: np.ndarray  # 1, x and x² of each frame x, as a column
    gaussians: np.ndarray  # for each state, the start and end of its rows in `matrix`
    densities: np.ndarray  # working space
    until: np.ndarray  # for each state, the frame after the last that was scored
    scores: np.ndarray  # a row for each state, and a column for each frame, plus one vector


def can_score_on_demand(stream: Stream, states: int) -> TypeGuard[MixtureStream]:
    """Return whether the search may bypass a stream that should score this many states.

    A subclass may change the scores, so it must be run. So must a stream of the wrong width, in
    order that the check on its output reports the mistake.
    """
    return type(stream) is MixtureStream and len(stream._states) == states


def on_demand(stream: MixtureStream, values: np.ndarray) -> Iterator[OnDemand]:
    """Yield unscored frames for a search, in blocks, so that memory does not grow with them."""
    mixtures, states = stream._mixtures, stream._states
    ends = np.cumsum(mixtures.sizes)[states]
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        yield OnDemand(
            *factors(mixtures, block, len(block) + LANES),
            np.column_stack([ends - mixtures.sizes[states], ends]),
            np.empty((mixtures.sizes.max() + 3, LANES), np.float32),
            np.zeros(len(states), np.int64),
            np.empty((len(states), len(block) + LANES), np.float32),
        )


@inner_kernel
def fill_in(lazy: OnDemand, state: int, frame: int) -> None:
    """Score one state for a vector of frames, from `frame` on."""
    matrix, powers, gaussians, densities, until, scores = lazy
    start, end = gaussians[state, 0], gaussians[state, 1]
    narrow_product(matrix, start, end, powers, frame, densities)
    store(scores, state * scores.shape[1] + frame, log_sum_of(densities, 0, end - start, 0))
    until[state] = frame + LANES
