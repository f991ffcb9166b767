"""A module's width, timing and context, found by running it. It raises `ValueError`."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from phonefront.contracts.overlap import framing_of

Run = Callable[[np.ndarray], np.ndarray]

_FARTHEST = 4  # seconds; a context that reaches further counts as unbounded


@dataclass(frozen=True)
class Shape:
    """Lengths are in input rows. Frame n needs n × `hop` + `first` of them.

    Attributes:
        context: Frame n depends on the rows from n × hop - context[0] to n × hop + context[1]; or
            it is None, if there is no such bound.
    """

    width: int
    hop: int
    first: int
    context: tuple[int, int] | None


def probe(run: Run, columns: tuple[int, ...], rate: float) -> Shape:
    second, random = max(round(rate), 50), np.random.default_rng(0)

    def noise(length: int) -> np.ndarray:
        return random.normal(0, 0.1, (length, *columns)).astype(np.float32)

    short, long = run(noise(second)).shape, run(noise(3 * second + 1)).shape
    if short[1] != long[1] or short[0] == long[0]:
        raise ValueError(
            f"its module must return (batch, time, columns), but for inputs of {second} and "
            f"{3 * second + 1} rows, it gave (batch, {short[0]}, {short[1]}) and "
            f"(batch, {long[0]}, {long[1]})"
        )
    if not (framing := framing_of(lambda length: len(run(noise(length))), second)):
        raise ValueError("its module must give a frame for every so many rows of its input")
    hop, first = framing
    middle = math.ceil(_FARTHEST * second / hop)
    return Shape(short[1], hop, first, _context(run, noise((2 * middle + 1) * hop), middle, hop))


def _context(run: Run, values: np.ndarray, middle: int, hop: int) -> tuple[int, int] | None:
    """Put NaN in one frame's rows, and see how far it spreads. Unlike a number, it never fades."""
    clean = run(values)
    values[middle * hop :][:hop] = np.nan
    with suppress(ValueError):  # some modules refuse NaN
        (changed,) = np.nonzero((run(values) != clean).any(axis=1))
        if len(changed) and changed[0] > 0 and changed[-1] < len(clean) - 1:
            return max(int(changed[-1] - middle), 0) * hop, int(middle + 1 - changed[0]) * hop - 1
    return None
