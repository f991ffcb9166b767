"""Scores for any IPA phone, as a blend of the scores of a model's phones that sound like it."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from phonefront.contracts.labels import HmmSet
from phonefront.hmm.confidence import SHARPNESS
from phonefront.host.command_state import reset_between_commands
from phonefront.lexicon import ipa

_BLUR = 1.5  # a phone's weight in a blend falls by a factor of e over this `ipa.distance`
# The weight of silence in a stop, after its onset. A model hears a long closure as silence, and so
# also the release that comes after it.
_CLOSURE = 0.5
_FLOOR = 0.1  # this is added to every blend's odds, so that no phone is ever ruled out
_LOWEST = -60  # the exponential of a lower log score could become denormal, which is slow
_ROUGH = 0.7  # this power makes `posteriors` about as flat as those that `hmm.matching` expects


class Blends:
    """The scorer of foreign phones with one model's HMMs.

    Each phone has three parts: its onset, middle and end. They are compared part by part, so the
    onset of English `ay` counts towards a foreign [a], and its end counts towards [i].

    Args:
        hmms: The model's HMMs, whose phones are ARPAbet or IPA.
        scale: The factor that puts the classifier's scores on the scale of the search.
    """

    def __init__(self, hmms: HmmSet, scale: float) -> None:
        self._scale, self._positions = np.float32(SHARPNESS * scale), hmms.positions
        spelt = ipa.of_phones(hmms.phones)
        self._own = {n: spelt[name] for n, name in enumerate(hmms.phones) if name in spelt}
        shares = np.eye(len(hmms.phones))[hmms.phone, :, None] * hmms.position[:, None]
        self._pooling = (shares / shares.sum(axis=0)).reshape(len(hmms), -1).astype(np.float32)
        self._weights = dict[str, np.ndarray]()

    def odds(self, scores: np.ndarray) -> np.ndarray:
        """Pool a classifier's scores over contexts, into a column for each position of each phone.

        Each row has a mean of 1, so a value says how many times likelier than chance that is.
        """
        below_best = self._scale * (scores - scores.max(axis=1, keepdims=True))
        pooled = np.exp(np.maximum(below_best, _LOWEST)) @ self._pooling
        return pooled / pooled.mean(axis=1, keepdims=True)

    def scores(self, odds: np.ndarray, symbols: Iterable[str]) -> np.ndarray:
        """Return the log odds of each part of some IPA phones, of shape (phones, 3, frames)."""
        return np.log(np.stack([self._weights_of(one) for one in symbols]) @ odds.T + _FLOOR)

    def best_scores(self, odds: np.ndarray) -> np.ndarray:
        """Return each frame's highest score for any of the model's own phones."""
        return self.scores(odds, self._own.values()).max(axis=(0, 1))

    def silence_and_speech(self, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each frame's log odds of silence, and of any speech."""
        silence, speech = np.split(odds, [self._positions], axis=1)
        return np.log(silence.mean(axis=1) + _FLOOR), np.log(speech.mean(axis=1) + 1e-9)

    def posteriors(self, odds: np.ndarray) -> np.ndarray:
        """Return how likely it is that each frame has something like each of the model's phones.

        The rows do not sum to 1.
        """
        found = odds.reshape(len(odds), -1, self._positions).mean(axis=2) + _FLOOR
        found[:, list(self._own)] = np.exp(self.scores(odds, self._own.values()).max(axis=1)).T
        return found**_ROUGH

    def _weights_of(self, symbol: str) -> np.ndarray:
        """Return the weight of each column of `odds` in each of a phone's three parts."""
        if symbol not in self._weights:
            parts = _parts(symbol)
            weights = np.zeros((3, self._pooling.shape[1] // self._positions, self._positions))
            for position in range(self._positions):
                other = int(3 * (position + 0.5) / self._positions)
                for part, letter in enumerate(parts):
                    for phone, own in self._own.items():
                        apart = ipa.distance(letter, _parts(own)[other]) / _BLUR + abs(part - other)
                        weights[part, phone, position] = math.exp(-apart)
            weights /= weights.sum(axis=(1, 2), keepdims=True)
            if not any(ipa.has_feature(parts[1], name) for name in ("son", "cont")):
                weights[1:, 0] = _CLOSURE / self._positions
            self._weights[symbol] = weights.reshape(3, -1).astype(np.float32)
        return self._weights[symbol]


blends_for = lru_cache(1)(Blends)
reset_between_commands(blends_for.cache_clear)


@lru_cache(1024)
def _parts(symbol: str) -> str:
    """Return a letter for each part of a phone, such as `aaɪ` for aɪ and `tʃʃ` for tʃ."""
    letters = ipa.letters(symbol)
    return letters[0] + letters[0 if ipa.has_feature(letters[0], "syl") else -1] + letters[-1]
