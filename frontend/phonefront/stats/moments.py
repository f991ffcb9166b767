"""Sums of frames by class."""

import numpy as np

from phonefront.simd import kernel


def sum_by(classes: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Return the sum of each class's rows, in float64, of shape (count, columns)."""
    check_classes(classes, len(rows), count)
    return _sum_by(classes.astype(np.int64), np.require(rows, np.float64, ["C", "W"]), count)


def diagonal_moments(values: np.ndarray, classes: np.ndarray, count: int) -> np.ndarray:
    """Return each class's count, sums and sums of squares, of shape (count, 1 + 2 × dim).

    Args:
        values: The frames, of shape (frames, dim).
        classes: The class of each frame, of shape (frames,).
        count: The number of classes.
    """
    wide = values.astype(np.float64)
    return sum_by(classes, np.hstack([np.ones((len(wide), 1)), wide, wide * wide]), count)


def check_classes(classes: np.ndarray, rows: int, count: int) -> None:
    """Refuse class numbers that are out of range, since compiled code does not check indices."""
    if len(classes) != rows or (rows and not 0 <= classes.min() <= classes.max() < count):
        raise ValueError(f"expected {rows} class numbers, each from 0 to {count - 1}")


@kernel
def _sum_by(classes: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, rows.shape[1]))
    for row in range(len(rows)):
        total = sums[classes[row]]
        for column in range(rows.shape[1]):
            total[column] += rows[row, column]
    return sums
