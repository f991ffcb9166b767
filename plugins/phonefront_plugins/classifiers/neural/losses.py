"""The networks' loss functions. Each also replaces the logits, in place, by their gradient."""

from collections.abc import Callable

import numpy as np

from phonefront import HmmSet
from phonefront.simd import summing_kernel

# Soft labels, as mixup makes them. Each pair gives a state for every frame, and that state's share
# of the frame's label.
Targets = list[tuple[np.ndarray, np.ndarray]]
Criterion = Callable[[np.ndarray, Targets, int], float]  # has the signature of `cross_entropy`


def _softmax_over_count(logits: np.ndarray, count: int) -> None:
    """Replace each row by its softmax divided by `count`, as the gradient of a mean loss needs."""
    logits -= logits.max(axis=1, keepdims=True)
    np.exp(np.maximum(logits, -40, out=logits), out=logits)  # denormals are very slow
    logits /= count * logits.sum(axis=1, keepdims=True)


def cross_entropy(logits: np.ndarray, targets: Targets, count: int) -> float:
    """Return the rows' summed cross-entropy over `count`, and replace the logits by its gradient.

    `count` is the number of frames in the whole minibatch, of which these rows may be a part.
    """
    _softmax_over_count(logits, count)
    rows = np.arange(len(logits))
    wanted = [(states.ravel(), shares.ravel() / count) for states, shares in targets]
    loss = -sum(shares @ np.log(count * logits[rows, states]) for states, shares in wanted)
    for states, shares in wanted:
        logits[rows, states] -= shares
    return float(loss)


def state_and_phone_loss(hmms: HmmSet, weight: float) -> Criterion:
    """Return a loss that is the states' cross-entropy plus `weight` times the phones'.

    A phone's posterior is the sum of its states'. A wrong state of the right phone then costs
    less than a wrong phone, as it does in the error rate.
    """
    membership = (hmms.phone == np.arange(len(hmms.phones))[:, None]).astype(np.float32)

    def criterion(logits: np.ndarray, targets: Targets, count: int) -> float:
        _softmax_over_count(logits, count)
        states, shares = (
            np.reshape(part, (len(targets), -1)) for part in zip(*targets, strict=True)
        )
        return _state_and_phone_loss(
            logits, states, shares, hmms.phone, membership, np.float32(weight), count
        )

    return criterion if weight else cross_entropy


@summing_kernel
def _state_and_phone_loss(
    posteriors: np.ndarray,
    states: np.ndarray,
    shares: np.ndarray,
    phone: np.ndarray,
    membership: np.ndarray,
    weight: np.float32,
    count: int,
) -> float:
    loss, factors = 0.0, np.empty(posteriors.shape[1], np.float32)
    for row in range(len(posteriors)):
        own = posteriors[row]
        factors[:] = 1 + weight
        for target in range(len(states)):
            state, share = states[target, row], shares[target, row] / count
            members, total = membership[phone[state]], np.float32(0)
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
