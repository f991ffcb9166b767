"""What the networks that learn from stretches of frames have in common."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from phonefront import HmmSet
from phonefront.simd import summing_kernel
from phonefront_plugins.classifiers.neural.hybrid import softmax_over

Map = Callable[..., Iterable[Any]]  # the built-in, or one that takes two items at once
Targets = list[tuple[np.ndarray, np.ndarray]]  # each frame's states, and their shares of it
Criterion = Callable[[np.ndarray, Targets, int], float]  # as `cross_entropy`

_STEADY_FRAMES = 20  # about a syllable


def paced(starts: np.ndarray, length: int, most: float, random: np.random.Generator) -> np.ndarray:
    """Return the frames' numbers for a sequence from each start, of shape (length, sequences).

    Frames are skipped or repeated, at a pace that changes often and whose log is within ±`most`.
    """
    if not most:
        return starts + np.arange(length)[:, None]
    paces = np.exp(random.uniform(-most, most, (length // _STEADY_FRAMES + 1, len(starts))))
    return starts + paces.repeat(_STEADY_FRAMES, axis=0)[:length].cumsum(axis=0).astype(int)


def distorted(values: np.ndarray, size: float, random: np.random.Generator) -> np.ndarray:
    """Give each sequence an affine map of its own, as a speaker who is badly adapted to has.

    The map moves standardised frames by about `size`, and their mean by half of that.
    """
    if not size:
        return values
    _, count, dim = values.shape
    matrices = (random.random((count, dim, dim), np.float32) - 0.5) * (12 / dim) ** 0.5
    offsets = random.standard_normal((count, dim), np.float32) / 2
    return values + size * (offsets + (values.swapaxes(0, 1) @ matrices).swapaxes(0, 1))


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


def with_phones(hmms: HmmSet, weight: float) -> Criterion:
    """The cross-entropy of the states, plus `weight` times that of their phones.

    A phone's posterior is the sum of its states'. A wrong state of the right phone then costs
    less than a wrong phone, as it does in the error rate.
    """
    kin = (hmms.phone == np.arange(len(hmms.phones))[:, None]).astype(np.float32)

    def criterion(logits: np.ndarray, targets: Targets, count: int) -> float:
        softmax_over(count, logits)
        states, shares = (
            np.reshape(part, (len(targets), -1)) for part in zip(*targets, strict=True)
        )
        return _with_phones(logits, states, shares, hmms.phone, kin, np.float32(weight), count)

    return criterion if weight else cross_entropy


@summing_kernel
def _with_phones(
    posteriors: np.ndarray,
    states: np.ndarray,
    shares: np.ndarray,
    phone: np.ndarray,
    kin: np.ndarray,
    weight: np.float32,
    count: int,
) -> float:
    loss, factors = 0.0, np.empty(posteriors.shape[1], np.float32)
    for row in range(len(posteriors)):
        own = posteriors[row]
        factors[:] = 1 + weight
        for target in range(len(states)):
            state, share = states[target, row], shares[target, row] / count
            members, total = kin[phone[state]], np.float32(0)
            for other in range(len(own)):
                total += members[other] * own[other]
            loss -= share * (np.log(count * own[state]) + weight * np.log(count * total))
            pull = np.float32(weight * share / total)
            for other in range(len(own)):
                factors[other] -= pull * members[other]
        for other in range(len(own)):
            own[other] *= factors[other]
        for target in range(len(states)):
            own[states[target, row]] -= shares[target, row] / count
    return loss


def clipped(gradients: list[np.ndarray]) -> list[np.ndarray]:
    """Scale the gradients to a length of 1 at most, since a recurrent network's can explode."""
    length = math.sqrt(sum(np.vdot(one, one) for one in gradients))
    return [one / np.float32(length) for one in gradients] if length > 1 else gradients
