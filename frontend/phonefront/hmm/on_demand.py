"""Scoring by Gaussian mixtures from inside the search, for only the states that are active.

In forced alignment those are a dozen or so of the transcript's hundreds of states, and in decoding
about a third of the tied states. A state that is needed in one frame is usually needed in the next,
so it is scored for a whole vector of frames at once.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple, TypeGuard

import numpy as np

from phonefront.contracts.streams import MapStream, Stream
from phonefront.simd import LANES, inlined_kernel, load, store
from phonefront.simd.kernels import inner_kernel
from phonefront.stats.mixture_kernels import log_sum_of, padded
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

    @cached_property
    def _gaussians(self) -> tuple[np.ndarray, int]:
        """The start and end of each state's Gaussians, and the most that a state has."""
        spans = self._mixtures.offsets[self._states[:, None] + np.arange(2)]
        return spans, int((spans[:, 1] - spans[:, 0]).max())


class OnDemand(NamedTuple):
    """A block of frames, with the latest scores that have been computed for each state."""

    frames: int
    matrix: np.ndarray  # a row for each Gaussian; `matrix @ powers` gives the log densities
    powers: np.ndarray  # 1, x and x² of each frame x, as a column
    gaussians: np.ndarray  # for each state, the start and end of its rows in `matrix`
    densities: np.ndarray  # working space
    window: np.ndarray  # a vector of the columns of `powers`, aligned and contiguous for speed
    window_start: np.ndarray  # the window's first frame, as the only element
    since: np.ndarray  # for each state, the first frame of its row of `scores`
    scores: np.ndarray  # for each state, a vector of the scores of successive frames


def can_score_on_demand(stream: Stream, states: int) -> TypeGuard[MixtureStream]:
    """Return whether the search may bypass a stream that should score this many states.

    A subclass may change the scores, so it must be run. So must a stream of the wrong width, in
    order that the check on its output reports the mistake.
    """
    return type(stream) is MixtureStream and len(stream._states) == states


def on_demand(stream: MixtureStream, values: np.ndarray) -> Iterator[OnDemand]:
    """Yield unscored frames for a search, in blocks, so that memory does not grow with them."""
    mixtures, states = stream._mixtures, len(stream._states)
    gaussians, most = stream._gaussians
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        matrix, powers = factors(mixtures, block, len(block) + LANES)
        yield OnDemand(
            len(block),
            matrix,
            powers,
            gaussians,
            np.empty((most + 3, LANES), np.float32),
            padded(np.empty((len(powers), LANES), np.float32)),
            np.full(1, -1),
            np.full(states, -LANES),
            np.empty((states, LANES), np.float32),
        )


@inlined_kernel
def score_of(lazy: OnDemand, state: int, frame: int) -> float:
    """Return a state's score in a frame. For each state, the frames must be asked for in order."""
    if frame >= lazy.since[state] + LANES:
        _fill_in(lazy, state, frame)
    return lazy.scores[state, np.uint64(frame - lazy.since[state])]


@inner_kernel
def _fill_in(lazy: OnDemand, state: int, frame: int) -> None:
    _, matrix, powers, gaussians, densities, window, window_start, since, scores = lazy
    if window_start[0] != frame:
        window_start[0] = frame
        for row in range(len(powers)):
            store(window, row * LANES, load(powers, row * powers.shape[1] + frame))
    start, end = gaussians[state, 0], gaussians[state, 1]
    narrow_product(matrix, start, end, window, 0, densities)
    store(scores, state * LANES, log_sum_of(densities, 0, end - start, 0))
    since[state] = frame
