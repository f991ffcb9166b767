"""What was said, when it was said, and the HMM states that model it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from phonefront.contracts.excerpt import Excerpt
from phonefront.errors import some_of, warn

SILENCE = "<sil>"
"""The name of phone 0, whatever the corpus calls its pauses."""

GARBAGE = "<garbage>"
"""The last phone, if the training set has noises or words that cannot be spelt. It takes their
frames, so that they train no real phone, and it is never recognised.
"""

_SHORT_PHONE = 0.05  # seconds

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

    def heard_in(self, excerpt: Excerpt) -> "Transcript":
        """Return the transcript with its `spans` in the times of an excerpt.

        Args:
            excerpt: The part of the utterance that is heard.
        """
        if not self.spans:
            return self
        return replace(self, spans=tuple(map(tuple, excerpt.heard_times(self.spans).tolist())))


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
        """Return the alignment of phones whose states' times are not known.

        Args:
            phones: The numbers of n phones.
            boundaries: The n + 1 times that bound them, in seconds.
        """
        starts = np.array(boundaries[:-1], np.float64)[:, None]
        return cls(np.array(phones, np.int32), starts, boundaries[-1], np.full(len(phones), -1))

    @property
    def ends(self) -> np.ndarray:
        """When each phone ends, in seconds, of shape (n,)."""
        return np.append(self.starts[1:, 0], self.end)[: len(self.phones)]

    def stretched(self, factor: float) -> "Alignment":
        """Return the alignment of the same speech at another speed.

        Args:
            factor: What every time is multiplied by.
        """
        return replace(self, starts=self.starts * factor, end=self.end * factor)

    def heard_in(self, excerpt: Excerpt) -> "Alignment | None":
        """Return the alignment in the times of an excerpt; None if no phone is heard in it.

        Args:
            excerpt: The part of the utterance that is heard.
        """
        starts, ends = excerpt.heard_times(self.starts), excerpt.heard_times(self.ends)
        if not (kept := ends > starts[:, 0]).any():
            return None
        return Alignment(self.phones[kept], starts[kept], float(ends[-1]), self.words[kept])

    def contexts(self, times: np.ndarray, positions: int) -> tuple[np.ndarray, ...]:
        """Look up the triphone and the HMM position at some times.

        Args:
            times: In seconds, of shape (frames,).
            positions: The number of states in each phone's HMM. If this alignment has another
                number, each phone is divided evenly.

        Returns:
            The left phones, phones, right phones and positions, each of shape (frames,).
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
        """Return HMMs whose states do not depend on the neighbouring phones.

        Args:
            phones: Their names, of which the first is `SILENCE`.
            positions: The length of each left-to-right HMM, and so a phone's fewest frames.
            tied: Let all the positions of a phone share one state.
        """
        each = np.ones((1, positions), bool) if tied else np.eye(positions, dtype=bool)
        phone = np.repeat(np.arange(len(phones)), len(each))
        anywhere = np.ones((len(phone), len(phones)), bool)
        position = np.tile(each, (len(phones), 1))
        return cls(tuple(phones), phone, position, anywhere, anywhere, np.full(len(phone), 0.7))

    @staticmethod
    def positions_at(rate: float) -> int:
        """Return the length of HMM that suits a frame rate: 3, or fewer if they would last 50 ms.

        A phone lasts at least a frame for each position, and many phones are not much longer.

        Args:
            rate: Frames a second.
        """
        return min(max(int(rate * _SHORT_PHONE + 1e-6), 1), 3)

    def shortened(self, positions: int) -> "HmmSet":
        """Return these HMMs with only some of their positions, evenly spread, if they have more.

        Args:
            positions: How many to keep. The states that stay keep their tying.
        """
        if positions >= self.positions:
            return self
        position = self.position[
            :, (2 * np.arange(positions) + 1) * self.positions // (2 * positions)
        ]
        kept = position.any(axis=1)
        arrays = self.phone, position, self.left, self.right, np.full(len(self), 0.5)
        return HmmSet(self.phones, *(array[kept] for array in arrays))

    def __len__(self) -> int:
        return len(self.phone)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def positions(self) -> int:
        """The length of each phone's HMM, and so the fewest frames that a phone lasts."""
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
        """Return the tied state at each of some times, of shape (frames,).

        Args:
            alignment: The utterance's phones.
            times: In seconds, of shape (frames,).
        """
        return self.table[alignment.contexts(times, self.positions)].astype(np.int32)

    def coarsened(self, classes: Classes) -> "HmmSet":
        """Return these HMMs, or ones with fewer states.

        Args:
            classes: "states" keeps them; "monophone-states" drops the context; "phones" leaves one
                state for each phone.
        """
        if classes == "states":
            return self
        return self.monophones(self.phones, self.positions, tied=classes == "phones")

    def warn_of_unseen(self, step: str, frames: np.ndarray) -> None:
        """Warn of the phones that have no training frames.

        Args:
            step: The name of the step that is learning, for the message.
            frames: How many each state has, of shape (states,).
        """
        if unseen := list(np.array(self.phones)[np.bincount(self.phone, frames) == 0]):
            warn(f"{step}: no training frames for the phone(s) {some_of(unseen, 50)}")

    def with_durations(self, frames: np.ndarray, visits: np.ndarray) -> "HmmSet":
        """Return these HMMs, with self-loop probabilities that fit the states' durations.

        Args:
            frames: How many frames each state had, as `Dataset.durations` counts them.
            visits: How often each state was entered.
        """
        prior_visits = 2.0
        stay = 1 - (visits + prior_visits) / (frames + prior_visits / 0.3)
        return replace(self, stay=np.clip(stay, 0.05, 0.99))
