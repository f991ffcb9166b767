"""What the networks that learn from stretches of frames have in common."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from phonefront_plugins.classifiers.neural.hybrid import softmax_over

Map = Callable[..., Iterable[Any]]  # the built-in, or one that takes two items at once
Targets = list[tuple[np.ndarray, np.ndarray]]  # each frame's states, and their shares of it


def blended(
    values: np.ndarray, states: np.ndarray, most: float, random: np.random.Generator
) -> tuple[np.ndarray, Targets]:
    """Mix some of its neighbour into each sequence and its labels. Time is the first axis."""
    share = np.broadcast_to(most * random.random(values.shape[1], np.float32), states.shape)
    values = values + share[..., None] * (np.roll(values, 1, axis=1) - values)
    return values, [(states, 1 - share), (np.roll(states, 1, axis=1), share)]


def cross_entropy(logits: np.ndarray, targets: Targets, count: int) -> float:
    """Return these rows' part of the mean loss over `count`, and replace them by its gradient."""
    softmax_over(count, logits)
    rows = np.arange(len(logits))
    wanted = [(states.ravel(), shares.ravel() / count) for states, shares in targets]
    loss = -sum(shares @ np.log(count * logits[rows, states]) for states, shares in wanted)
    for states, shares in wanted:
        logits[rows, states] -= shares
    return float(loss)


def clipped(gradients: list[np.ndarray]) -> list[np.ndarray]:
    """Scale the gradients to a length of 1 at most, since a recurrent network's can explode."""
    length = math.sqrt(sum(np.vdot(one, one) for one in gradients))
    return [one / np.float32(length) for one in gradients] if length > 1 else gradients
