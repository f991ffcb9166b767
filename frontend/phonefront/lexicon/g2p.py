"""Grapheme-to-phoneme conversion: guesses a word's phones, by a model learnt from a lexicon.

Each letter is aligned with up to two phones by expectation-maximisation (EM). A letter with its
phones is a *graphone*, and an n-gram of graphones scores the possible pronunciations of a new word.
See Bisani and Ney, "Joint-Sequence Models for Grapheme-to-Phoneme Conversion".
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from phonefront.lexicon.dictionary import Spelling, folded
from phonefront.stats.smoothing import discounts

_ORDER = 8
_EM_STEPS = 8
_BEAM = 30
_MOST_LETTERS = 60
_SIZES = (0, 1, 2)  # the numbers of phones that one letter may stand for

# The letters and the phones of all the words that have the same number of each, one word to a row.
_Group = tuple[np.ndarray, np.ndarray]


def _letters(word: str) -> str:
    """Return a word's letters in reverse order, which is the order that the model reads them in.

    Accents, and the parts of Hangul's syllables, count as separate letters.
    """
    return unicodedata.normalize("NFD", folded(word))[::-1]


@dataclass(frozen=True, eq=False)
class Guesser:
    """A graphone n-gram model, which guesses pronunciations by beam search.

    Graphone 0 marks the start and the end of a word.

    Attributes:
        letters: Each graphone's letter.
        sounds: Each graphone's phones.
        levels: Three arrays for each n-gram order. `keys` has the sorted n-grams, each coded as
            history × number of graphones + graphone, where the history is an index into the order
            below. `own` has each n-gram's discounted probability. `left` has each history's
            interpolation weight for the order below.
    """

    letters: Sequence[str]
    sounds: Sequence[Sequence[str]]
    levels: Sequence[Mapping[str, np.ndarray]]

    def to_json(self) -> dict[str, Any]:
        return {"letters": self.letters, "sounds": self.sounds, "levels": self.levels}

    @cached_property
    def _choices(self) -> dict[str, np.ndarray]:
        choices = defaultdict(list)
        for graphone, letter in enumerate(self.letters):
            choices[letter].append(graphone)
        return {letter: np.array(graphones) for letter, graphones in choices.items()}

    def guess(self, word: str) -> Spelling | None:
        """Guess a word's phones; None if it has a digit, or a letter that the lexicon never has."""
        known = self._choices
        letters = [c for c in _letters(word) if c in known or not _is_accent_or_apostrophe(c)]
        if len(letters) > _MOST_LETTERS or not all(c in known and not c.isdigit() for c in letters):
            return None
        # Column n of a history is its last n graphones, as an index into level n - 1.
        histories = np.array([[0, 0, *[-1] * (_ORDER - 2)]])
        scores, paths = np.zeros(1), np.empty((1, 0), int)
        for letter in [*letters, ""]:
            probabilities, after = self._next(histories, known[letter])
            totals = (scores[:, None] + np.log(probabilities)).ravel()
            best = np.argsort(-totals, kind="stable")[:_BEAM]
            path, choice = np.divmod(best, len(known[letter]))
            histories, scores = after[path, choice], totals[best]
            paths = np.column_stack([paths[path], known[letter][choice]])
        said = (
            tuple(p for graphone in path for p in self.sounds[graphone])[::-1] for path in paths
        )
        return next(filter(None, said), None)

    def _next(self, histories: np.ndarray, graphones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each graphone's probability after each history, and the history that follows."""
        probabilities = np.full((len(histories), len(graphones)), 1 / len(self.letters))
        after = np.full((*probabilities.shape, _ORDER + 1), -1)
        after[..., 0] = 0
        for order, level in enumerate(self.levels):
            history = histories[:, order, None]
            if history.max() < 0:
                break
            keys = history * len(self.letters) + graphones
            at = np.searchsorted(level["keys"], keys).clip(max=len(level["keys"]) - 1)
            seen = level["keys"][at] == keys
            left = np.where(history >= 0, level["left"][history], 1)
            probabilities = seen * level["own"][at] + left * probabilities
            after[..., order + 1] = np.where(seen, at, -1)
        return probabilities, after[..., :_ORDER]


def _is_accent_or_apostrophe(character: str) -> bool:
    return character == "'" or unicodedata.category(character) == "Mn"


def learn_guesser(entries: Iterable[tuple[str, Spelling]]) -> Guesser:
    letter_number, phone_number = {"": 0}, {"": 0}
    by_size = defaultdict(list)
    for word, phones in entries:
        letters = _letters(word)
        if 0 < len(phones) <= _SIZES[-1] * len(letters) and len(letters) <= _MOST_LETTERS:
            row = [letter_number.setdefault(c, len(letter_number)) for c in letters]
            row += [phone_number.setdefault(p, len(phone_number)) for p in reversed(phones)]
            by_size[len(letters), len(phones)].append(row)
    if not by_size:
        return Guesser([""], [[]], [])
    base, letters_of, phones_of = len(phone_number), list(letter_number), list(phone_number)
    groups = [np.hsplit(np.array(rows), [size]) for (size, _), rows in sorted(by_size.items())]
    words = _aligned([(letters, phones) for letters, phones in groups], base)
    codes, tokens = np.unique(np.concatenate([one.ravel() for one in words]), return_inverse=True)
    places = np.concatenate([np.tile(np.arange(one.shape[1]), len(one)) for one in words])
    return Guesser(
        [letters_of[code // base**2] for code in codes],
        [[phones_of[p] for p in divmod(code % base**2, base) if p] for code in codes],
        _kneser_ney(tokens, places, len(codes)),
    )


def _candidates(group: _Group, base: int) -> np.ndarray:
    """Return the code of every graphone that could end at each letter and phone of each word.

    The shape is (letters, sizes, words, phones + 1), where a graphone's size is its number of
    phones. A code is a three-digit number in `base`: the letter, then two phones, with 0 for none.
    """
    letters, phones = group
    padded = np.pad(phones, ((0, 0), (2, 0)))
    sounds = np.stack([0 * padded[:, 1:], padded[:, 1:], padded[:, :-1] * base + padded[:, 1:]])
    return letters.T[:, None, :, None] * base**2 + sounds


def _aligned(groups: Sequence[_Group], base: int) -> list[np.ndarray]:
    """Align letters with phones by EM, and return each word as graphone codes between two zeros."""
    codes = np.unique(np.concatenate([np.unique(_candidates(group, base)) for group in groups]))
    lattices = [np.searchsorted(codes, _candidates(g, base)).astype(np.int32) for g in groups]
    probabilities = np.where((codes % base**2 >= base) | (codes % base == 0), 0.1, 1.0)
    for _ in range(_EM_STEPS):
        counts = sum(
            (_expected_counts(lattice, probabilities) for lattice in lattices), np.zeros(len(codes))
        )
        letter = codes // base**2
        probabilities = np.maximum(counts / (np.bincount(letter, counts)[letter] + 1e-30), 1e-12)
    return [np.pad(codes[_best_paths(one, probabilities)], ((0, 0), (1, 1))) for one in lattices]


def _arrivals(reached: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Extend the forward probabilities by one letter, with a graphone of each size.

    The result has the shape (sizes, words, phones + 1).
    """
    arrivals = np.zeros(weights.shape)
    for size in _SIZES:
        arrivals[size, :, size:] = reached[:, : reached.shape[1] - size] * weights[size, :, size:]
    return arrivals


def _expected_counts(lattice: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return each graphone's expected count, by the forward-backward algorithm (EM's E step)."""
    weights, (forward, backward) = probabilities[lattice], np.zeros((2, *lattice.shape[2:]))
    forward[:, 0], shares = 1, np.empty(lattice.shape)
    for letter, weight in enumerate(weights):
        shares[letter] = _arrivals(forward, weight)
        forward = shares[letter].sum(axis=0)
    backward[:, -1] = 1 / np.maximum(forward[:, -1], 1e-300)
    for letter in reversed(range(len(lattice))):
        shares[letter] *= backward
        onward, backward = weights[letter] * backward, np.zeros_like(backward)
        for size in _SIZES:
            backward[:, : backward.shape[1] - size] += onward[size, :, size:]
    return np.bincount(lattice.ravel(), shares.ravel(), len(probabilities))


def _best_paths(lattice: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return each word's most probable sequence of graphones, by the Viterbi algorithm."""
    reached: np.ndarray = np.zeros(lattice.shape[2:])
    sizes = []
    reached[:, 0] = 1
    for weight in probabilities[lattice]:
        # The tiny factor breaks ties in the same way in every word, such as which l of "ll" is
        # silent.
        arrivals = _arrivals(reached, weight) * (1 + 1e-9 * np.array(_SIZES))[:, None, None]
        sizes.append(arrivals.argmax(axis=0))
        reached = arrivals.max(axis=0)
        reached /= reached.max(axis=1, keepdims=True)
    words, phone, path = np.arange(len(reached)), np.full(len(reached), reached.shape[1] - 1), []
    for letter in reversed(range(len(lattice))):
        size = sizes[letter][words, phone]
        path.append(lattice[letter, size, words, phone])
        phone = phone - size
    return np.transpose(path[::-1])


def _kneser_ney(tokens: np.ndarray, places: np.ndarray, size: int) -> list[dict[str, np.ndarray]]:
    """Estimate `Guesser.levels` with interpolated Kneser-Ney smoothing.

    It works on arrays, because there are millions of n-grams. `places` has each token's position
    within its word, and `size` is the number of graphones.
    """
    grams, keys = [np.zeros(len(tokens), np.int64)], []  # the n-gram that ends at each token
    for order in range(min(_ORDER, places.max() + 1)):
        fits, ending = places >= order, np.full(len(tokens), -1)
        found, ending[fits] = np.unique(
            np.roll(grams[-1], 1)[fits] * size + tokens[fits], return_inverse=True
        )
        grams.append(ending)
        keys.append(found)
    levels = []
    for order, found in enumerate(keys):
        # Below the highest order, an n-gram counts once for each distinct token that precedes it.
        counted = (places >= max(order, 1)) & ((places == order) | (order == len(keys) - 1))
        if order < len(keys) - 1:
            longer, first = np.unique(grams[order + 2], return_index=True)
            counted[first[longer >= 0]] = True
        counts = np.bincount(grams[order + 1][counted], minlength=len(found))
        taken = np.array(discounts(np.bincount(counts, minlength=5)))[np.minimum(counts, 3)]
        history, histories = found // size, len(keys[order - 1]) if order else 1
        totals = np.bincount(history, counts, histories)
        left = np.where(
            totals > 0, np.bincount(history, taken, histories) / np.maximum(totals, 1), 1
        )
        own = (counts - taken) / totals[history]
        levels.append(
            {"keys": found, "own": own.astype(np.float32), "left": left.astype(np.float32)}
        )
    return levels
