"""An effect that imitates the pauses left by audio editors and telephone noise gates."""

import numpy as np

from phonefront import Effect, option

_BLOCK_SECONDS, _SHORTEST_PAUSE = 0.02, 0.16


class Gate(Effect):
    """Replace part of some pauses by digital silence or a faint hiss, as a noise gate does."""

    name = "gate"

    below: float = option(
        25.0,
        "How quiet audio must be to count as a pause, in dB below the loudest 20 ms of the "
        "utterance.",
        gt=0,
        le=100,
    )
    share: float = option(
        0.7,
        "The probability that each pause is gated. Pauses shorter than 160 ms are never changed.",
        gt=0,
        le=1,
    )
    seed: int = option(
        0, "The random seed that decides which pauses are gated, and what replaces them.", ge=0
    )

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        random, size, gated = self.random(), max(int(_BLOCK_SECONDS * rate), 1), samples.copy()
        levels = np.pad(samples, (0, -len(samples) % size), "edge").reshape(-1, size).std(axis=1)
        quiet = levels < levels.max() * 10 ** (-self.below / 20)
        edges = size * np.flatnonzero(np.diff(quiet, prepend=False, append=False))
        for start, end in edges.reshape(-1, 2):
            if end - start >= _SHORTEST_PAUSE * rate and random.random() < self.share:
                # Some of the original background is kept on each side that borders speech.
                kept = (end - start) * random.uniform(0, 0.5, 2) * [start > 0, end < len(samples)]
                part = gated[start + int(kept[0]) : end - int(kept[1])]
                level = samples[start:end].std() * 10 ** (random.uniform(-40, 5) / 20)
                part[:] = random.normal(0, level, len(part)) * random.integers(2)
        return gated
