"""The training frames regrouped by HMM state, for steps that learn each state on its own."""

import itertools
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from phonefront.host.files import write_file
from phonefront.stats.moments import sort_by

T = TypeVar("T")

_GROUP_BYTES = 64 << 20
_FEWEST_GROUPS = 16
_MOST_FRAMES = 100_000  # of one state


@dataclass(frozen=True)
class SortedShard:
    """A file of float32 frames, in which state s has the rows `starts[s] : starts[s + 1]`."""

    path: Path
    starts: np.ndarray
    visits: np.ndarray

    @classmethod
    def write(
        cls, folder: Path, values: np.ndarray, states: np.ndarray, visits: np.ndarray
    ) -> "SortedShard":
        """Sort one shard's frames by their states, into a new file in `folder`."""
        path, (order, starts) = folder / f"{uuid.uuid4().hex}.job", sort_by(states, len(visits))
        write_file(path, values.astype(np.float32, copy=False).take(order, axis=0).data)
        return cls(path, starts, visits)


class SortedFrames:
    """The frames of a dataset, sorted on disk by their HMM states. `Dataset.by_state` makes it.

    A worker gets all the frames of a few states at once, so it can run many iterations on them
    without reading the dataset again.

    Attributes:
        frames: The number of frames that are aligned to each state, of shape (states,).
        visits: The number of times that each state is entered, of shape (states,).
    """

    def __init__(
        self,
        shards: Sequence[SortedShard],
        dim: int,
        parallel: Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]],
    ) -> None:
        self._shards, self._dim, self._parallel = shards, dim, parallel
        self.frames = np.sum([np.diff(shard.starts) for shard in shards], axis=0, dtype=float)
        self.visits = np.sum([shard.visits for shard in shards], axis=0, dtype=float)

    def map(self, function: Callable[[slice, np.ndarray, np.ndarray], T]) -> Iterator[T]:
        """Have the workers call a function on each group of states, and yield the results in order.

        The groups cover every state once, and do not depend on the number of workers. A state with
        over 100,000 frames is thinned evenly to about that many, or fewer.

        Args:
            function: A function that takes the slice of the states in one group; their frames, of
                shape (n, columns); and each frame's state, counted from the start of the slice.
        """
        strides = np.ceil(self.frames / _MOST_FRAMES).astype(int).clip(1)
        ends = np.cumsum(self.frames / strides)
        count = max(4 * self._dim * ends[-1] // _GROUP_BYTES + 1, _FEWEST_GROUPS)
        cuts = np.searchsorted(ends, np.arange(1, count) * ends[-1] / count) + 1
        edges = sorted({0, *cuts.tolist(), len(ends)})
        groups = [
            (
                slice(first, last),
                strides[first:last],
                [(shard.path, shard.starts[first : last + 1]) for shard in self._shards],
            )
            for first, last in itertools.pairwise(edges)
        ]
        return self._parallel(partial(_on_group, function, self._dim), groups)


def _on_group(
    function: Callable[[slice, np.ndarray, np.ndarray], T],
    dim: int,
    group: tuple[slice, np.ndarray, list[tuple[Path, np.ndarray]]],
) -> T:
    (states, strides, parts), values, classes = group, [], []
    for path, starts in parts:
        own = np.repeat(np.arange(len(strides)), np.diff(starts))
        rows = np.fromfile(path, np.float32, len(own) * dim, offset=4 * dim * int(starts[0]))
        kept = np.arange(len(own)) % strides[own] == 0 if strides.max() > 1 else slice(None)
        values.append(rows.reshape(-1, dim)[kept])
        classes.append(own[kept])
    return function(states, np.concatenate(values), np.concatenate(classes))
