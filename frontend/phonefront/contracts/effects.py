"""Effects: steps from samples to samples, which damage audio or repair it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phonefront.contracts.data import seeded
from phonefront.contracts.frames import Layout
from phonefront.contracts.steps import Context, Step
from phonefront.contracts.streams import Stream


class Effect(Step):
    """A step that turns samples into samples: write `apply`, or for a stream with a state, `open`.

    It can stand in `augment`, in `conditions`, or before the extractor. It works at the recording's
    own rate, on floats from -1 to 1. It must take out its own delay, so that labels stay in time.

    `apply` gets a whole utterance. If it treats each sample alone, set `lookahead = 0`, and it can
    run on a live stream.

    Example:
        >>> import numpy as np
        >>> from phonefront import Effect, apply_effects
        >>> class Limiter(Effect):
        ...     name = "limiter"
        ...     def apply(self, samples, rate):
        ...         return samples.clip(-0.25, 0.25)
        >>> apply_effects([Limiter], np.array([-1.0, 0.125, 1.0]), 16000).tolist()
        [-0.25, 0.125, 0.25]
    """

    kind = "effect"

    def apply(self, samples: np.ndarray, rate: int) -> np.ndarray:
        """Change some audio.

        Args:
            samples: float32 from -1 to 1, of shape (samples,). There is at least one.
            rate: In Hz.

        Returns:
            As many samples, or `stretch()` times as many, at the same rate.
        """
        raise NotImplementedError(f"{self.name} must define apply() or open()")

    def stretch(self) -> float:
        """Return how many times as long it makes the audio. Before the extractor it must be 1."""
        return 1.0

    def keeps_speech(self) -> bool:
        """Return whether speech is left in its output. If not, its copy is labelled as silence."""
        return True

    def needs_other_speech(self) -> bool:
        """Return whether it uses `context.other_speech`, which only a corpus can give."""
        return False

    @property
    def context(self) -> Context:
        """Within `apply`, that of the utterance at hand."""
        return vars(self).get("_context") or Context()

    def random(self, context: Context | None = None) -> np.random.Generator:
        """Return a generator that is seeded by the utterance, and by the option `seed` if any.

        Args:
            context: What `open` was given. Within `apply` it is not needed.
        """
        seed = getattr(self, "seed", 0)
        return seeded(self.name, (context or self.context).utterance, *([seed] if seed else []))

    def layout(self) -> Layout:
        """Return the input's, with as many samples as each second of input gives.

        Raise `ValueError` here if the options are wrong.
        """
        return replace(self.source, rate=self.source.rate * self.stretch())

    def lookahead(self) -> float:
        """Return the seconds that a sample waits for; by default the whole utterance."""
        return math.inf

    def open(self, context: Context) -> Stream:
        """Return a stream whose chunks, in and out, have shape (samples,), at `source.rate`."""
        own = self.bind(self.source, vars(self).get("_learned"))
        vars(own)["_context"] = context
        rate = round(self.source.rate)
        return _Applied(lambda samples: own.apply(samples, rate), waits=self.lookahead() > 0)


class _Applied(Stream):
    def __init__(self, function: Callable[[np.ndarray], np.ndarray], waits: bool) -> None:
        self._function, self._waits = function, waits
        self._held = [np.empty(0, np.float32)]

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._held.append(chunk.copy())
        return self._held[0] if self._waits else self.flush()

    def flush(self) -> np.ndarray:
        samples, self._held = np.concatenate(self._held), self._held[:1]
        return np.asarray(self._function(samples), np.float32) if len(samples) else samples
