"""Random changes to training sequences, which keep a network from overfitting.

Arrays of frames have the shape (time, sequences, columns).
"""

import numpy as np

from phonefront_plugins.classifiers.neural.losses import Targets

_STEADY_FRAMES = 20  # how long a tempo lasts, which is about a syllable


def perturb_tempo(
    starts: np.ndarray, length: int, most: float, random: np.random.Generator
) -> np.ndarray:
    """Return the frame numbers of a sequence from each start, of shape (length, sequences).

    Frames are skipped or repeated to follow a tempo that changes every 20 frames. The natural
    logarithm of the tempo is uniform within ±`most`.
    """
    if not most:
        return starts + np.arange(length)[:, None]
    tempos = np.exp(random.uniform(-most, most, (length // _STEADY_FRAMES + 1, len(starts))))
    return starts + tempos.repeat(_STEADY_FRAMES, axis=0)[:length].cumsum(axis=0).astype(int)


def distort(values: np.ndarray, size: float, random: np.random.Generator) -> np.ndarray:
    """Apply a random affine map to each sequence, to imitate imperfect speaker adaptation.

    The map moves standardised frames by about `size`, and their mean by half of that.
    """
    if not size:
        return values
    _, count, dim = values.shape
    matrices = (random.random((count, dim, dim), np.float32) - 0.5) * (12 / dim) ** 0.5
    offsets = random.standard_normal((count, dim), np.float32) / 2
    return values + size * (offsets + (values.swapaxes(0, 1) @ matrices).swapaxes(0, 1))


def mixup(
    values: np.ndarray, states: np.ndarray, most: float, random: np.random.Generator
) -> tuple[np.ndarray, Targets]:
    """Mix each sequence and its labels with a random share, up to `most`, of the one before it."""
    share = np.broadcast_to(most * random.random(values.shape[1], np.float32), states.shape)
    values = values + share[..., None] * (np.roll(values, 1, axis=1) - values)
    return values, [(states, 1 - share), (np.roll(states, 1, axis=1), share)]
