"""Transcripts, alignments, and the phone HMMs whose states label the frames."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from phonefront.contracts.excerpt import Excerpt
from phonefront.errors import some_of, warn

SILENCE = "<sil>"
"""The name of phone 0, which is silence, whatever the corpus calls its pauses."""

GARBAGE = "<garbage>"
"""The name of the phone that models noises, and words that have no pronunciation.

It exists only if the training set has such things, and is then the last phone. Their frames train
it, and so no real phone. It is never output in recognition.
"""

_SHORT_PHONE = 0.05  # seconds

ANY_PHONES = -1  # in a transcript, this stands for one or more phones of any kind

Pronunciation = tuple[int, ...]
Classes = Literal["states", "monophone-states", "phones"]
"""The classes that a step learns to tell apart.

They are "states", the tied HMM states of the labels; "monophone-states", which ignore the
neighbouring phones; or whole "phones".
"""


@dataclass(frozen=True)
class Transcript:
    """What was said in an utterance, as the phone sequences that forced alignment chooses from.

    Attributes:
        words: For each word, its pronunciations, each a tuple of phone numbers. In a transcript of
            phones, each phone counts as a word.
        pause: The probability of a silence between two words.
        spans: For each word, the start and end in seconds between which it must lie. It is empty if
            the corpus gives no times.
    """

    words: tuple[tuple[Pronunciation, ...], ...]
    pause: float = 0.5
    spans: tuple[tuple[float, float], ...] = ()

    @property
    def phones(self) -> list[int]:
        """The phones of each word's first pronunciation, in order, with no silence added."""
        return [phone for word in self.words for phone in word[0]]

    def heard_in(self, excerpt: Excerpt) -> "Transcript":
        """Return the transcript with its `spans` converted to times in an excerpt.

        Args:
            excerpt: The part of the utterance that the frontend is given.
        """
        if not self.spans:
            return self
        return replace(self, spans=tuple(map(tuple, excerpt.heard_times(self.spans).tolist())))


@dataclass(frozen=True, eq=False)
class Alignment:
    """The phones of an utterance, and the time at which each of their HMM states begins.

    It holds times and not frame numbers, so it can label frames at any rate, and for any state
    tying.

    Attributes:
        phones: The numbers of the n phones, of shape (n,).
        starts: The time at which each HMM state of each phone begins, in seconds, of shape (n,
            positions).
        end: The time at which the last phone ends, in seconds.
        words: The index in the transcript of the word that each phone belongs to, or -1 if it
            belongs to none; of shape (n,).
    """

    phones: np.ndarray
    starts: np.ndarray
    end: float
    words: np.ndarray

    @classmethod
    def from_boundaries(cls, phones: Sequence[int], boundaries: Sequence[float]) -> "Alignment":
        """Return an alignment from the boundaries of phones, without those of their HMM states.

        Args:
            phones: The numbers of n phones.
            boundaries: The start of each phone and then the end of the last, in seconds.
        """
        starts = np.array(boundaries[:-1], np.float64)[:, None]
        return cls(np.array(phones, np.int32), starts, boundaries[-1], np.full(len(phones), -1))

    @property
    def ends(self) -> np.ndarray:
        """The time at which each phone ends, in seconds, of shape (n,)."""
        return np.append(self.starts[1:, 0], self.end)[: len(self.phones)]

    def stretched(self, factor: float) -> "Alignment":
        """Return the alignment of the same speech at another speed.

        Args:
            factor: The number that every time is multiplied by.
        """
        return Alignment(self.phones, self.starts * factor, self.end * factor, self.words)

    def heard_in(self, excerpt: Excerpt) -> "Alignment | None":
        """Return the alignment in the times of an excerpt, or None if no phone lies in it.

        Args:
            excerpt: The part of the utterance that the frontend is given.
        """
        starts, ends = excerpt.heard_times(self.starts), excerpt.heard_times(self.ends)
        if not (kept := ends > starts[:, 0]).any():
            return None
        return Alignment(self.phones[kept], starts[kept], float(ends[-1]), self.words[kept])

    def contexts(self, times: np.ndarray, positions: int) -> tuple[np.ndarray, ...]:
        """Look up the triphone, and the position in the phone's HMM, at each of some times.

        Args:
            times: The times in seconds, of shape (frames,).
            positions: The number of states in each phone's HMM. If the alignment was made with
                another number, each phone is divided into equal parts.

        Returns:
            Four arrays of shape (frames,): the number of the previous phone, of the phone itself
            and of the next phone, and the position, counted from 0.
        """
        segment, position = np.divmod(self._slots(times, positions), positions)
        return *(phones[segment] for phones in self._triphones), position

    def _slots(self, times: np.ndarray, positions: int) -> np.ndarray:
        """Return the HMM state at each time, counted through all the phones of the utterance."""
        starts = self.starts
        if starts.shape[1] != positions:
            onsets = starts[:, :1]
            starts = onsets + (self.ends[:, None] - onsets) * np.arange(positions) / positions
        return starts.ravel()[1:].searchsorted(times, side="right")

    @property
    def _triphones(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        padded = np.concatenate([[0], self.phones, [0]])
        return padded[:-2], padded[1:-1], padded[2:]


@dataclass(frozen=True, eq=False)
class HmmSet:
    """The left-to-right HMMs of all the phones, and the tied states that a classifier scores.

    A position is a place in a phone's HMM, such as the first of three. A tied state is a class of
    frames: it models one phone, at one or more positions, between certain left and right
    neighbours. At the ends of an utterance the neighbour is silence. `len` gives the number of tied
    states.

    Attributes:
        phones: The names of the phones, in the order of their numbers. The first is `SILENCE`.
        phone: The number of the phone that each state models, of shape (states,).
        position: Whether each state is used at each position, of shape (states, positions).
        left: Whether each state is used after each phone, of shape (states, phones).
        right: Whether each state is used before each phone, of shape (states, phones).
        stay: The probability of each state's self-loop, of shape (states,).
    """

    phones: tuple[str, ...]
    phone: np.ndarray
    position: np.ndarray
    left: np.ndarray
    right: np.ndarray
    stay: np.ndarray

    @classmethod
    def monophones(cls, phones: Sequence[str], positions: int = 3, tied: bool = False) -> "HmmSet":
        """Return HMMs whose states do not depend on the neighbouring phones.

        Args:
            phones: The names of the phones, of which the first is `SILENCE`.
            positions: The length of each left-to-right HMM, which is also the fewest frames that a
                phone can last.
            tied: Whether all the positions of a phone share one state.
        """
        each = np.ones((1, positions), bool) if tied else np.eye(positions, dtype=bool)
        phone = np.repeat(np.arange(len(phones)), len(each))
        anywhere = np.ones((len(phone), len(phones)), bool)
        position = np.tile(each, (len(phones), 1))
        return cls(tuple(phones), phone, position, anywhere, anywhere, np.full(len(phone), 0.7))

    @classmethod
    def ctc(cls, phones: Sequence[str], pauses: bool = True) -> "HmmSet":
        """Return the classes of a CTC model: one state for each phone, and then the `blank`.

        Args:
            phones: The names of the phones, of which the first is `SILENCE`.
            pauses: Whether the model has learnt to mark silence. If not, a pause that an n-gram
                expects is scored by the blank, and the state of silence is unused.
        """
        states = np.arange(len(phones) + 1)
        anywhere = np.ones((len(states), len(phones)), bool)
        # Staying in a state costs as much as leaving it, so that transitions favour no path.
        stay = np.full(len(states), 0.5)
        position = states[:, None] != (len(phones) if pauses else 0)
        return cls(tuple(phones), states % len(phones), position, anywhere, anywhere, stay)

    @property
    def blank(self) -> int | None:
        """The number of CTC's blank state, or None if these are ordinary HMMs.

        The search may put the blank before or after any phone, and must put it between two that are
        the same. It counts as a second state of silence, and only one of the two has a position.
        """
        return None if self.position.any(axis=1).all() else len(self) - 1

    @staticmethod
    def positions_at(rate: float) -> int:
        """Return the length of HMM, from 1 to 3, that suits a frame rate.

        A phone lasts at least one frame for each position, and many phones last only about 50 ms.
        So the length is the number of frames that fit in that time.

        Args:
            rate: The number of frames per second.
        """
        return min(max(int(rate * _SHORT_PHONE + 1e-6), 1), 3)

    def shortened(self, positions: int) -> "HmmSet":
        """Return shorter HMMs, which keep an evenly spread choice of these HMMs' positions.

        Args:
            positions: The number of positions to keep. Their states stay tied as they were. HMMs
                that are no longer than this are returned unchanged.
        """
        if positions >= self.positions:
            return self
        position = self.position[
            :, (2 * np.arange(positions) + 1) * self.positions // (2 * positions)
        ]
        kept = position.any(axis=1)
        arrays = self.phone, position, self.left, self.right, np.full(len(self), 0.5)
        return HmmSet(self.phones, *(array[kept] for array in arrays))

    def has_phones(self, phones: Sequence[str], but_garbage: bool = False) -> bool:
        """Return whether these HMMs are of some phones, in the same order but in any letter case.

        Args:
            phones: The names of the phones, in the order of their numbers.
            but_garbage: Whether these HMMs may lack the last of them, if that is `GARBAGE`.
        """
        own, given = ([name.casefold() for name in names] for names in (self.phones, phones))
        return given == own or (but_garbage and given == [*own, GARBAGE])

    def for_phones(self, phones: Sequence[str], like: Sequence[int]) -> tuple["HmmSet", np.ndarray]:
        """Return HMMs for other phones, each a copy of one of these, with its state tying.

        Args:
            phones: The names of the new phones.
            like: For each of them, the number of the phone that it copies.

        Returns:
            The new HMMs, and for each of their states the number of the one that it copies.
        """
        phone, states = np.nonzero(np.array(like)[:, None] == self.phone)
        left, right = (side[states].take(like, axis=1) for side in (self.left, self.right))
        arrays = phone, self.position[states], left, right, self.stay[states]
        return HmmSet(tuple(phones), *arrays), states

    def __len__(self) -> int:
        return len(self.phone)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def positions(self) -> int:
        """The length of each phone's HMM, which is also the fewest frames that a phone can last."""
        return self.position.shape[1]

    @cached_property
    def table(self) -> np.ndarray:
        """The number of the tied state, indexed by [left phone, phone, right phone, position]."""
        size = len(self.phones)
        sides = 1 if self.left.all() and self.right.all() else size
        table = np.zeros((sides, size, sides, self.positions), np.min_scalar_type(len(self)))
        states, positions = np.nonzero(self.position)
        for state, position in zip(states, positions, strict=True):
            between = self.left[state, :sides, None] & self.right[state, :sides]
            table[:, self.phone[state], :, position][between] = state
        return np.broadcast_to(table, (size, size, size, self.positions))

    @cached_property
    def left_twins(self) -> np.ndarray:
        """The first left neighbour that gives the same states, indexed by [left phone, phone].

        The search uses it to merge left contexts that the state tying does not tell apart.
        """
        twins = np.zeros((len(self.phones), len(self.phones)), np.int64)
        for phone in range(len(self.phones)):
            first: dict[bytes, int] = {}
            for left, served in enumerate(self.left[self.phone == phone].T):
                twins[left, phone] = first.setdefault(served.tobytes(), left)
        return twins

    def states(self, alignment: Alignment, times: np.ndarray) -> np.ndarray:
        """Return the tied state at each of some times, of shape (frames,).

        Args:
            alignment: The phones of the utterance, with their times.
            times: The times in seconds, of shape (frames,).
        """
        by_slot = self.table[alignment._triphones].astype(np.int32).ravel()
        return by_slot[alignment._slots(times, self.positions)]

    def coarsened(self, classes: Classes) -> "HmmSet":
        """Return HMMs whose states are the given kind of class.

        Args:
            classes: With "states", these HMMs are returned. With "monophone-states", the states
                ignore the neighbouring phones. With "phones", each phone has a single state.
        """
        if classes == "states":
            return self
        return self.monophones(self.phones, self.positions, tied=classes == "phones")

    def warn_of_unseen(self, step: str, frames: np.ndarray) -> None:
        """Warn of the phones that have no training frames.

        Args:
            step: The name of the step that is learning, for the message.
            frames: The number of training frames of each state, of shape (states,).
        """
        if unseen := list(np.array(self.phones)[np.bincount(self.phone, frames) == 0]):
            warn(f"{step}: no training frames for the phone(s) {some_of(unseen, 50)}")

    def with_durations(self, frames: np.ndarray, visits: np.ndarray) -> "HmmSet":
        """Return these HMMs with self-loop probabilities estimated from the states' durations.

        Args:
            frames: The number of frames aligned to each state, as `Dataset.durations` counts it.
            visits: The number of times that each state was entered.
        """
        prior_visits = 2.0
        stay = 1 - (visits + prior_visits) / (frames + prior_visits / 0.3)
        return replace(self, stay=np.clip(stay, 0.05, 0.99))
