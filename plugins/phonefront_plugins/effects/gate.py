"""Pauses as editors and telephones leave them."""

import numpy as np

from phonefront import Effect, option

_BLOCK_SECONDS, _SHORTEST_PAUSE = 0.02, 0.16


class Gate(Effect):
    """Replace part of some pauses by digital silence or a faint hiss, as a noise gate does."""

    name = "gate"

    below: float = option(25.0, "A pause is so many dB under the loudest 20 ms.", gt=0, le=100)
    share: float = option(0.7, "Of the pauses, to change.", gt=0, le=1)
    seed: int = option(0, "For which, and how.", ge=0)

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        random, size, gated = self.random(), max(int(_BLOCK_SECONDS * rate), 1), samples.copy()
        levels = np.pad(samples, (0, -len(samples) % size), "edge").reshape(-1, size).std(axis=1)
        quiet = levels < levels.max() * 10 ** (-self.below / 20)
        edges = size * np.flatnonzero(np.diff(quiet, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            if end - start >= _SHORTEST_PAUSE * rate and random.random() < self.share:
                # Some of the room's own noise stays beside the speech.
                kept = (end - start) * random.uniform(0, 0.5, 2) * [start > 0, end < len(samples)]
                part = gated[start + int(kept[0]) : end - int(kept[1])]
                level = samples[start:end].std() * 10 ** (random.uniform(-40, 5) / 20)
                part[:] = random.normal(0, level, len(part)) * random.integers(2)
        return gated
