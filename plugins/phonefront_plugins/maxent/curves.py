"""Functions of one feature and one class, held as tables and read by linear interpolation.

The points of a table are called knots. Every one-feature constraint is such a curve, and so is each
feature's part of a class's score. One pass over the frames can then score all classes, or sum over
all constraints, whether or not they are in the model. The matrix of frames by constraints is never
built.
"""

from dataclasses import dataclass

import numpy as np

from phonefront.simd import LANES, kernel, load, splat, store

KNOTS = 81
_REACH = 5.0  # the knots span this many standard deviations on each side of the mean


def knot_values() -> np.ndarray:
    return np.linspace(-_REACH, _REACH, KNOTS)


def padded(table: np.ndarray) -> np.ndarray:
    """Return a table as float32, with its last axis, of classes, padded to whole SIMD vectors."""
    wide = np.zeros((*table.shape[:-1], -(-table.shape[-1] // LANES) * LANES), np.float32)
    wide[..., : table.shape[-1]] = table
    return wide


@dataclass(frozen=True, eq=False)
class Places:
    """Where frames fall among the knots. Both arrays have shape (features, frames).

    `knot` is the knot below each value, and `share` is how far the value lies towards the next.
    """

    knot: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, standardised: np.ndarray, extrapolate: bool) -> "Places":
        place = np.nan_to_num(np.ascontiguousarray(standardised.T, np.float32))
        place = (place + _REACH) * ((KNOTS - 1) / (2 * _REACH))
        knot = np.clip(place, 0, KNOTS - 2).astype(np.uint8)
        return cls(knot, place - knot if extrapolate else np.clip(place - knot, 0, 1))

    def __len__(self) -> int:
        return self.knot.shape[1]

    def read(self, curves: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Evaluate n curves of shape (n, KNOTS), each at its feature, as shape (n, frames)."""
        return _read(self.knot, self.share, np.require(curves, np.float32, ["C", "W"]), features)

    def total(self, table: np.ndarray) -> np.ndarray:
        """Return the sum of the features' curves at each frame, of shape (frames, classes).

        `table` has the shape (features, KNOTS, classes), and must come from `padded`.
        """
        if table.shape[:2] != (len(self.knot), KNOTS) or table.shape[2] % LANES:
            raise ValueError("the table does not fit the frames")
        return _total(self.knot, self.share, table)

    def spread(self, weights: np.ndarray) -> np.ndarray:
        """Share each frame's weights between its two knots, which is the transpose of `total`.

        `weights` has the shape (frames, classes), and must come from `padded`.
        """
        return _spread(self.knot, self.share, weights)


@kernel
def _read(
    knot: np.ndarray, share: np.ndarray, curves: np.ndarray, features: np.ndarray
) -> np.ndarray:
    values = np.empty((len(features), knot.shape[1]))
    for row in range(len(features)):
        knots, shares, curve = knot[features[row]], share[features[row]], curves[row]
        for t in range(len(knots)):
            low = curve[knots[t]]
            values[row, t] = low + shares[t] * (curve[knots[t] + 1] - low)
    return values


@kernel
def _total(knot: np.ndarray, share: np.ndarray, table: np.ndarray) -> np.ndarray:
    features, frames, width = knot.shape[0], knot.shape[1], table.shape[2]
    scores = np.zeros((frames, width), np.float32)
    for start in range(0, frames, 256):  # so that a block's scores stay in the processor's cache
        for feature in range(features):
            for t in range(start, min(start + 256, frames)):
                at, along = (feature * KNOTS + knot[feature, t]) * width, splat(share[feature, t])
                for lane in range(0, width, LANES):
                    low, to = load(table, at + lane), t * width + lane
                    store(
                        scores,
                        to,
                        load(scores, to) + low + along * (load(table, at + width + lane) - low),
                    )
    return scores


@kernel
def _spread(knot: np.ndarray, share: np.ndarray, weights: np.ndarray) -> np.ndarray:
    features, frames, width = knot.shape[0], knot.shape[1], weights.shape[1]
    table = np.zeros((features, KNOTS, width), np.float32)
    for start in range(0, frames, 256):
        for feature in range(features):
            for t in range(start, min(start + 256, frames)):
                at, along = (feature * KNOTS + knot[feature, t]) * width, splat(share[feature, t])
                for lane in range(0, width, LANES):
                    weight, low, high = (
                        load(weights, t * width + lane),
                        at + lane,
                        at + width + lane,
                    )
                    store(table, low, load(table, low) + (weight - along * weight))
                    store(table, high, load(table, high) + along * weight)
    return table
