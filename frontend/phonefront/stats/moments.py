"""Sums of frames by class."""

import numpy as np

from phonefront.simd import kernel


def sum_by(classes: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Return the sum of each class's rows, in float64, of shape (count, columns)."""
    add_by(classes, rows, sums := np.zeros((count, rows.shape[1])))
    return sums


def add_by(classes: np.ndarray, rows: np.ndarray, sums: np.ndarray) -> None:
    """Add each row to its class's row of `sums`, which is as wide."""
    check_classes(classes, len(rows), len(sums))
    _add_by(classes.astype(np.int64), np.require(rows, np.float64, ["C", "W"]), sums)


def sort_by(classes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the stable order of rows by their classes, and where each class starts in it.

    The starts are followed by the number of rows.

    Args:
        classes: The class of each row, of shape (rows,).
        count: The number of classes.
    """
    check_classes(classes, len(classes), count)
    starts, order = np.zeros(count + 2, np.int64), np.empty(len(classes), np.int64)
    _sort_by(classes.astype(np.int64, copy=False), starts, order)
    return order, starts[:-1]


def diagonal_moments(values: np.ndarray, classes: np.ndarray, count: int) -> np.ndarray:
    """Return each class's count, sums and sums of squares, of shape (count, 1 + 2 × dim).

    Args:
        values: The frames, of shape (frames, dim).
        classes: The class of each frame, of shape (frames,).
        count: The number of classes.
    """
    check_classes(classes, len(values), count)
    moments = np.zeros((count, 1 + 2 * values.shape[1]))
    _add_moments(classes.astype(np.int64), np.require(values, np.float64, ["C", "W"]), moments)
    return moments


def check_classes(classes: np.ndarray, rows: int, count: int) -> None:
    """Refuse class numbers that are out of range, since compiled code does not check indices."""
    if len(classes) != rows or (rows and not 0 <= classes.min() <= classes.max() < count):
        raise ValueError(f"expected {rows} class numbers, each from 0 to {count - 1}")


@kernel
def _add_moments(classes: np.ndarray, values: np.ndarray, moments: np.ndarray) -> None:
    dim = values.shape[1]
    for row in range(len(values)):
        own = np.uint64(classes[row])
        moments[own, 0] += 1
        for d in range(dim):
            moments[own, np.uint64(1 + d)] += values[row, d]
            moments[own, np.uint64(1 + dim + d)] += values[row, d] * values[row, d]


@kernel
def _sort_by(classes: np.ndarray, starts: np.ndarray, order: np.ndarray) -> None:
    for own in classes:
        starts[own + 2] += 1
    for index in range(2, len(starts)):
        starts[index] += starts[index - 1]
    for row in range(len(classes)):
        order[starts[classes[row] + 1]] = row
        starts[classes[row] + 1] += 1


@kernel
def _add_by(classes: np.ndarray, rows: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(rows)):
        own = np.uint64(classes[row])
        for column in range(sums.shape[1]):
            sums[own, column] += rows[row, column]
