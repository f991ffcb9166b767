"""What was said, when it was said, and the HMM states that model it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from phonefront.errors import some_of, warn

SILENCE = "<sil>"
"""The name of phone 0, whatever the corpus calls its pauses."""

GARBAGE = "<garbage>"
"""The last phone, if the training set has noises or words that cannot be spelt. It takes their
frames, so that they train no real phone, and it is never recognised.
"""

ANY_PHONES = -1  # in a transcript: one or more phones of any kind

Pronunciation = tuple[int, ...]
Classes = Literal["states", "monophone-states", "phones"]
"""What a step tells apart: the labels' tied states, states without context, or whole phones."""


@dataclass(frozen=True)
class Transcript:
    """The phone sequences that an utterance may hold.

    Attributes:
        words: For each word, its pronunciations as phone numbers. In a phone string, each phone
            is a word.
        pause: The probability of a silence between two words.
        spans: For each word, the seconds between which it must lie, if the corpus says.
    """

    words: tuple[tuple[Pronunciation, ...], ...]
    pause: float = 0.5
    spans: tuple[tuple[float, float], ...] = ()

    @property
    def phones(self) -> list[int]:
        """Every word's first pronunciation, with no added silence."""
        return [phone for word in self.words for phone in word[0]]


@dataclass(frozen=True, eq=False)
class Alignment:
    """Phones in time. It labels frames at any rate, and under any state tying.

    Attributes:
        phones: Phone numbers, shape (n,).
        starts: When each HMM state of each phone begins, in seconds, shape (n, positions).
        end: When the last phone ends.
        words: The transcript's word that each phone belongs to, or -1; shape (n,).
    """

    phones: np.ndarray
    starts: np.ndarray
    end: float
    words: np.ndarray

    @classmethod
    def from_boundaries(cls, phones: Sequence[int], boundaries: Sequence[float]) -> "Alignment":
        """From n phones and the n + 1 times that bound them."""
        starts = np.array(boundaries[:-1], np.float64)[:, None]
        return cls(np.array(phones, np.int32), starts, boundaries[-1], np.full(len(phones), -1))

    @property
    def ends(self) -> np.ndarray:
        return np.append(self.starts[1:, 0], self.end)[: len(self.phones)]

    def stretched(self, factor: float) -> "Alignment":
        return replace(self, starts=self.starts * factor, end=self.end * factor)

    def contexts(self, times: np.ndarray, positions: int) -> tuple[np.ndarray, ...]:
        """The left phone, phone, right phone and state position at each time.

        If this alignment has another number of positions, each phone is divided evenly.
        """
        starts = self.starts
        if starts.shape[1] != positions:
            onsets = starts[:, :1]
            starts = onsets + (self.ends[:, None] - onsets) * np.arange(positions) / positions
        slot = np.maximum(np.searchsorted(starts.ravel(), times, side="right") - 1, 0)
        segment, position = np.divmod(slot, positions)
        padded = np.concatenate([[0], self.phones, [0]])
        return padded[segment], padded[segment + 1], padded[segment + 2], position


@dataclass(frozen=True, eq=False)
class HmmSet:
    """Left-to-right phone HMMs, and the tied states that a classifier scores.

    A tied state serves one phone, at some positions in its HMM, between some left and some right
    neighbours. Silence is the neighbour at the ends of an utterance.

    Attributes:
        phones: Phone names. The first is `SILENCE`.
        phone: The phone of each state, shape (states,).
        position: Boolean, shape (states, positions).
        left: Boolean, shape (states, phones).
        right: Boolean, shape (states, phones).
        stay: The probability of each state's self-loop, shape (states,).
    """

    phones: tuple[str, ...]
    phone: np.ndarray
    position: np.ndarray
    left: np.ndarray
    right: np.ndarray
    stay: np.ndarray

    @classmethod
    def monophones(cls, phones: Sequence[str], positions: int = 3, tied: bool = False) -> "HmmSet":
        """HMMs without context. With `tied`, a phone's positions share one state."""
        each = np.ones((1, positions), bool) if tied else np.eye(positions, dtype=bool)
        phone = np.repeat(np.arange(len(phones)), len(each))
        anywhere = np.ones((len(phone), len(phones)), bool)
        position = np.tile(each, (len(phones), 1))
        return cls(tuple(phones), phone, position, anywhere, anywhere, np.full(len(phone), 0.7))

    def __len__(self) -> int:
        return len(self.phone)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def positions(self) -> int:
        return self.position.shape[1]

    @cached_property
    def table(self) -> np.ndarray:
        """The state of each (left phone, phone, right phone, position)."""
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
        """For each (left phone, phone), the first left phone that gives the same states."""
        twins = np.zeros((len(self.phones), len(self.phones)), np.int64)
        for phone in range(len(self.phones)):
            first: dict[bytes, int] = {}
            for left, served in enumerate(self.left[self.phone == phone].T):
                twins[left, phone] = first.setdefault(served.tobytes(), left)
        return twins

    def states(self, alignment: Alignment, times: np.ndarray) -> np.ndarray:
        """The tied state at each of these times."""
        return self.table[alignment.contexts(times, self.positions)].astype(np.int32)

    def coarsened(self, classes: Classes) -> "HmmSet":
        """These HMMs, or ones whose states are whole phones or the states of monophones."""
        if classes == "states":
            return self
        return self.monophones(self.phones, self.positions, tied=classes == "phones")

    def warn_of_unseen(self, step: str, frames: np.ndarray) -> None:
        """Name the phones that have none of these training frames, counted by state."""
        if unseen := list(np.array(self.phones)[np.bincount(self.phone, frames) == 0]):
            warn(f"{step}: no training frames for the phone(s) {some_of(unseen, 50)}")

    def with_durations(self, frames: np.ndarray, visits: np.ndarray) -> "HmmSet":
        """Self-loops estimated from how many frames and visits each state had."""
        prior_visits = 2.0
        stay = 1 - (visits + prior_visits) / (frames + prior_visits / 0.3)
        return replace(self, stay=np.clip(stay, 0.05, 0.99))
