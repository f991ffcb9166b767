"""Runs a module on many utterances at once, in batches that need no padding.

A module is not told the utterances' lengths, so padding would change its output. But if its context
is bounded, the utterances can be cut into overlapping windows of one length, whose frames are those
of the whole utterance.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from phonefront.contracts.probing import Timing

_BATCH = 64  # windows


def in_windows(
    run: Callable[[np.ndarray], np.ndarray],
    utterances: Sequence[np.ndarray],
    timing: Timing,
    context: tuple[int, int],
    frames: int,
) -> list[np.ndarray | None]:
    """Return each utterance's output, or None for one that is shorter than a window.

    Args:
        run: The module, as a function from (batch, rows, ...) to (batch, time, columns).
        utterances: The input rows of each utterance.
        timing: How the module's frames follow its input.
        context: The number of rows before and after its own that a frame depends on.
        frames: The number of frames that each window is to add.
    """
    hop, needed = timing.hop, max(context[1] + 1, timing.first)
    lead = context[0] // hop
    length = (lead + frames - 1) * hop + needed
    parts: list[list[np.ndarray]] = [[] for _ in utterances]
    # By their lengths: each window's utterance, its place in that, and its first and useful frames.
    windows = defaultdict[int, list[tuple[int, int, int, slice]]](list)
    for index, values in enumerate(utterances):
        last, given = (len(values) - length) // hop, 0
        for place, start in enumerate([*range(0, last, frames), last] if last >= 0 else []):
            rows = length if start < last else len(values) - start * hop
            end = lead + frames if start < last else (rows - timing.first) // hop + 1
            windows[rows].append((index, place, start, slice(given - start, end)))
            parts[index].append(values[:0])
            given = start + end
    for rows, own in windows.items():
        for batch in (own[at : at + _BATCH] for at in range(0, len(own), _BATCH)):
            outputs = run(
                np.stack([utterances[i][start * hop :][:rows] for i, _, start, _ in batch])
            )
            for (index, place, _, useful), output in zip(batch, outputs, strict=True):
                parts[index][place] = output[useful]
    return [np.concatenate(own) if own else None for own in parts]
