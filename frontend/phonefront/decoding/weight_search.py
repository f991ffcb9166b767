"""Searches for the language-model weight and the insertion penalty that give fewest errors."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from phonefront.hmm.search import Weights

Point = tuple[float, float]  # grid steps from `_CENTRE`, in the weight and in the penalty

_CENTRE = Weights(lm_weight=4.0, insertion_penalty=0.0)
_WEIGHT_STEP, _PENALTY_STEP = 2**0.5, 1.0  # a step multiplies the weight, and adds to the penalty
# The weights to try first, and those to try if the first all give the same errors, in grid steps.
_FIRST_LOOK = (0, 2, -2, -4)
_FAR_LOOK = (-8, 8, -14, 14, -20, 20, -28, 28, -36, 36, -44, 44)
_MAX_MOVES = 100
_HALF_STEPS = ((0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5))
_MOST_REFINED = 4
# The error surface's roughness grows as the square root of the errors. A point is nearly the best
# if it is within this multiple of that root.
_NEARLY_BEST = 0.15


def tune(
    count_errors: Callable[[Sequence[Weights]], Sequence[int]],
    lm_weight: float | None,
    insertion_penalty: float | None,
    start: float | None = None,
) -> dict[Weights, int]:
    """Search for the best decoder weights, and return the errors of each setting that was tried.

    The search walks downhill on a grid until it reaches a point that none of its eight neighbours
    beats. It fits a paraboloid to those nine points, and tries its minimum. The error surface is
    rough, with shallow dips, so it then tries half steps around each point that is nearly the best.

    Args:
        count_errors: Returns the number of errors for each of several settings.
        lm_weight: The fixed language-model weight, or None to search for it.
        insertion_penalty: The fixed insertion penalty, or None to search for it.
        start: The language-model weight to start from. Without it, a wide range is tried first.
    """
    errors: dict[Weights, int] = {}
    on_grid: dict[Weights, Point] = {}

    def weights_at(point: Point) -> Weights:
        exact = _CENTRE.lm_weight * _WEIGHT_STEP ** point[0]
        weight = round(exact, 3) if exact > 0.1 else float(f"{exact:.3g}")
        penalty = round(_CENTRE.insertion_penalty + _PENALTY_STEP * point[1], 3)
        return Weights.balanced(
            lm_weight or weight, penalty if insertion_penalty is None else insertion_penalty
        )

    def best_of(points: Iterable[Point]) -> Point:
        at = {point: weights_at(point) for point in points}
        on_grid.update({at[x, y]: (x, y) for x, y in at if x % 0.5 == y % 0.5 == 0})
        if untried := [weights for weights in dict.fromkeys(at.values()) if weights not in errors]:
            errors.update(zip(untried, count_errors(untried), strict=True))
        return min(at, key=lambda point: errors[at[point]])

    def total(points: Iterable[Point]) -> int:
        return sum(errors[weights_at(point)] for point in points)

    moves = list(itertools.product((0, -1, 1), repeat=2))  # staying comes first, and wins ties
    first_look = list(_FIRST_LOOK)
    if start:
        first_look = [round(math.log(start / _CENTRE.lm_weight, _WEIGHT_STEP))]
    here = best_of((step, 0) for step in first_look)
    # If the acoustic scores are on a very unusual scale, every usual weight gives the same errors.
    # There is then no slope to follow, so weights further and further away are tried.
    for step in () if start or lm_weight else _FAR_LOOK:
        if len({errors[weights_at((near, 0))] for near in first_look}) == 1 and total([here]):
            here = best_of([here, (step, 0)])
    for _ in range(_MAX_MOVES):
        around = [(here[0] + x, here[1] + y) for x, y in moves]
        # The beam widens with the weight, so larger weights are the slowest to decode. They are
        # skipped if the errors fall towards smaller weights.
        level, lighter = around[:3], around[3:6]
        if best_of(level + lighter) in lighter and total(lighter) < total(level):
            around = level + lighter
        if (here := best_of(around)) == around[0]:
            x, y = _lowest_point(moves, [errors[weights_at(point)] for point in around])
            best_of([(here[0] + x, here[1] + y)])
            break
    refined: list[Weights] = []
    while len(refined) < _MOST_REFINED and (left := [w for w in on_grid if w not in refined]):
        refined.append(lowest := min(left, key=errors.__getitem__))
        fewest = min(errors[weights] for weights in on_grid)
        if not fewest or errors[lowest] > fewest + _NEARLY_BEST * math.sqrt(fewest):
            break
        best_of((on_grid[lowest][0] + x, on_grid[lowest][1] + y) for x, y in _HALF_STEPS)
    return errors


def _lowest_point(points: Sequence[tuple[int, ...]], heights: Sequence[int]) -> Point:
    """Fit a paraboloid by least squares, and return its minimum within one step of the origin."""

    def terms(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)

    surface = np.linalg.lstsq(terms(*np.transpose(points)), np.array(heights), rcond=None)[0]
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, 21)] * 2))
    lowest = (terms(x, y) @ surface).argmin()
    return float(x[lowest]), float(y[lowest])
