"""Rough phone models, learnt from long recordings with untimed transcripts, in any language.

A flat start spreads a transcript evenly over its audio, which in a long recording puts each phone
many seconds from its true place. Near either end of the recording, however, it is not far off. So
one Gaussian for each phone is trained by Baum-Welch on the first half minute, and then on longer
and longer stretches.

That succeeds only if the speaking rate is guessed about right. Several rates are therefore tried,
from both ends of the recordings, and then after skipping several lengths of untranscribed
introduction. A model is accepted if the true order of the words fits the audio much better than a
random order does.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from phonefront.simd import summing_kernel

# Lengths are in steps, of which there are about 33 in a second.
_FIRST_LENGTHS = (1000,) * 6 + (1400, 2000, 2000)
_LATER_LENGTHS = (2000, 4000, 8000, 20_000)
_FIRST_STEPS, _LATER_STEPS = 8000, 40_000  # of all recordings together
_TEMPOS = (1, 1.12, 0.89, 1.25, 0.8, 1.4, 0.71)
_INTRODUCTIONS = range(150, 1100, 150)
_GUESSES = (*itertools.product([0], _TEMPOS), *itertools.product(_INTRODUCTIONS, _TEMPOS[:3]))
# A model fits the word order that it was trained on better than a shuffled one, even if the
# transcript is wrong. By chance alone, each step of speech gains up to this many nats times
# √(phones / steps). The two thresholds below are multiples of that gain.
_GAIN_BY_CHANCE = 7.6
_FOUND, _SURELY_FOUND = 1.4, 1.7
_BAND = 300  # the number of states that are followed, around the likeliest one
_PAUSES_A_PHONE = 0.04
_PRIOR_STEPS = 10
_SCORE_FLOOR = -10.0  # the lowest log-likelihood of a phone, relative to the step's likeliest one


@dataclass(frozen=True, eq=False)
class Reading:
    """A recording and its transcript.

    Attributes:
        values: Features with a mean of 0 and a variance of 1 in speech, of shape (steps, columns).
        is_quiet: Whether each step seems to be in a pause, judged by its energy.
        words: The phones of each word. Phone 0 is silence.
    """

    values: np.ndarray
    is_quiet: np.ndarray
    words: Sequence[Sequence[int]]

    @cached_property
    def row(self) -> np.ndarray:
        """The phones in order, with -1 before and after each word to mark an optional pause."""
        return np.array([-1, *(phone for word in self.words for phone in (*word, -1))])

    def backwards(self) -> "Reading":
        return Reading(self.values[::-1], self.is_quiet[::-1], [w[::-1] for w in self.words[::-1]])

    def after(self, steps: int) -> "Reading":
        start = steps if len(self.values) > 2 * steps else 0
        return replace(self, values=self.values[start:], is_quiet=self.is_quiet[start:])

    def with_shuffled_words(self) -> "Reading":
        order = np.random.default_rng(0).permutation(len(self.words))
        return replace(self, words=[self.words[index] for index in order])


@dataclass(frozen=True, eq=False)
class RoughPhones:
    """One diagonal Gaussian for each phone."""

    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, posteriors: np.ndarray) -> "RoughPhones":
        counts = posteriors.sum(axis=0)[:, None] + _PRIOR_STEPS
        means = posteriors.T @ values / counts
        return cls(means, (posteriors.T @ values**2 + _PRIOR_STEPS) / counts - means**2)

    def posteriors(self, values: np.ndarray, scale: float = 1.0) -> np.ndarray:
        precisions = 1 / self.variances
        constants = (self.means**2 * precisions + np.log(self.variances)).sum(axis=1)
        scores = values @ (self.means * precisions).T - 0.5 * (values**2 @ precisions.T + constants)
        scores = np.maximum(scores - scores.max(axis=1, keepdims=True), _SCORE_FLOOR)
        return softmax(scale * scores, axis=1)


def learn_rough_phones(readings: Sequence[Reading], phones: int) -> RoughPhones | None:
    """Return a model of this many phones, or None if no model matches the transcripts."""
    attempts = []
    directions = readings, [one.backwards() for one in readings]
    for (introduction, tempo), whole in itertools.product(_GUESSES, directions):
        turned = [one.after(introduction) for one in whole]
        few = _first_of(turned, _FIRST_LENGTHS[-1], _FIRST_STEPS)
        model = _flat_start(few, phones)
        for length in _FIRST_LENGTHS:
            model, _ = _reestimated(model, few, length, tempo)
        attempts.append((_gain_over_shuffled(model, few, 2 * length), model, turned))
        if attempts[-1][0] > _SURELY_FOUND:
            break
    _, model, turned = max(attempts, key=lambda attempt: attempt[0])
    many = _first_of(turned, _LATER_LENGTHS[0], _LATER_STEPS)
    for length in np.minimum(_LATER_LENGTHS, max(_LATER_STEPS // len(many), _LATER_LENGTHS[0])):
        model, _ = _reestimated(model, many, length)
    return model if _gain_over_shuffled(model, many, length) > _FOUND else None


def _first_of(readings: Sequence[Reading], length: int, total: int) -> Sequence[Reading]:
    """Return the first readings that make up `total` steps, using at most `length` of each."""
    steps = np.cumsum([min(len(one.values), length) for one in readings])
    return readings[: int(np.searchsorted(steps, total)) + 1]


def _flat_start(readings: Sequence[Reading], phones: int) -> RoughPhones:
    values = np.concatenate([one.values for one in readings])
    is_quiet = np.concatenate([one.is_quiet for one in readings])
    return RoughPhones.fit(values, is_quiet[:, None] == (np.arange(phones) == 0))


def _gain_over_shuffled(model: RoughPhones, readings: Sequence[Reading], length: int) -> float:
    shuffled = [one.with_shuffled_words() for one in readings]
    true, false = (_reestimated(model, some, length)[1] for some in (readings, shuffled))
    steps = sum(np.count_nonzero(~one.is_quiet[:length]) for one in readings)
    return (true - false) / (_GAIN_BY_CHANCE * np.sqrt(len(model.means) * max(steps, 1)))


def _reestimated(
    model: RoughPhones, readings: Sequence[Reading], length: int, tempo: float = 1.0
) -> tuple[RoughPhones, float]:
    """Do one Baum-Welch iteration on the first `length` steps of each reading.

    Return the new model, and the log-likelihood under the old one.
    """
    values, posteriors, total = [], [], 0.0
    for one in readings:
        values.append(one.values[:length])
        emissions, ends = model.posteriors(values[-1]), length >= len(one.values)
        posteriors.append(np.zeros_like(emissions))
        total += _forward_backward(emissions, *_states(one, tempo), ends, posteriors[-1])
    return RoughPhones.fit(np.concatenate(values), np.concatenate(posteriors)), total


def _states(reading: Reading, tempo: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the phone of each state in a reading's `row`, and the transition probabilities.

    These have three rows, for reaching a state from itself, from the state before it, and from two
    states before it by skipping a pause. Both arrays are padded, so that a whole band fits at the
    last state.
    """
    is_pause = reading.row < 0
    phone = reading.row.clip(0)
    spoken, quiet = np.count_nonzero(~is_pause), np.count_nonzero(reading.is_quiet)
    pausing = min(_PAUSES_A_PHONE * spoken / len(reading.words), 0.5)
    phone_steps = max((len(reading.values) - quiet) / (tempo * spoken), 1.3)
    pause_steps = max(quiet / (pausing * len(reading.words) + 2), 2)
    leave = 1 / np.where(is_pause, pause_steps, phone_steps)
    arcs = np.zeros((3, len(phone) + _BAND))
    arcs[0, : len(phone)] = 1 - leave
    arcs[1, 1 : len(phone)] = leave[:-1] * np.where(is_pause[1:], pausing, 1)
    arcs[2, 2 : len(phone)] = leave[:-2] * is_pause[1:-1] * (1 - pausing)
    return np.pad(phone, (0, _BAND)).astype(np.uint32), arcs


@summing_kernel
def _forward_backward(
    emissions: np.ndarray, phone: np.ndarray, arcs: np.ndarray, ends: bool, posteriors: np.ndarray
) -> float:
    """Run the forward-backward algorithm: fill in `posteriors`, and return the log-likelihood.

    Only a band of states is followed. `forward[t, 2 + i]` is the probability of the state
    `lows[t] + i` after t steps. If `ends` is true, these steps are the whole recording, so the path
    must end at the end of the transcript.
    """
    steps, states, total = len(emissions), len(phone) - _BAND, 0.0
    forward, lows = np.zeros((steps + 1, _BAND + 4)), np.zeros(steps + 2, np.int64)
    forward[0, 2] = 1
    for t in range(steps):
        low = lows[t + 1]
        before, now, own = forward[t, low - lows[t] :], forward[t + 1, 2:], phone[low:]
        stay, enter, skip = arcs[0, low:], arcs[1, low:], arcs[2, low:]
        for i in range(_BAND):
            now[i] = before[i + 2] * stay[i] + before[i + 1] * enter[i] + before[i] * skip[i]
        mass = centre = 0.0
        for i in range(_BAND):
            now[i] *= emissions[t, own[i]]
            mass, centre = mass + now[i], centre + i * now[i]
        for i in range(_BAND):  # smaller numbers would soon be denormal, and slow
            now[i] = now[i] * (1 / mass) if now[i] > 1e-200 else 0.0
        total += np.log(mass)
        onward = min(max(int(centre / mass - _BAND / 2), 0), 2)
        lows[t + 2] = low + onward * (low + _BAND < states)

    share, last_word = forward[steps, 2 : _BAND + 2].copy(), max(states - 2 - lows[steps], 0)
    if ends and share[last_word:].sum() > 0:
        share[:last_word] = 0
    share /= share.sum()
    passed_back = np.zeros(_BAND + 4)
    for t in range(steps - 1, -1, -1):
        low = lows[t + 1]
        before, back, own = forward[t, low - lows[t] :], passed_back[low - lows[t] :], phone[low:]
        stay, enter, skip = arcs[0, low:], arcs[1, low:], arcs[2, low:]
        passed_back[:] = 0
        for i in range(_BAND):
            if share[i] > 1e-12:
                posteriors[t, own[i]] += share[i]
                inflow = before[i + 2] * stay[i] + before[i + 1] * enter[i] + before[i] * skip[i]
                back[i + 2] += share[i] / inflow * stay[i]
                back[i + 1] += share[i] / inflow * enter[i]
                back[i] += share[i] / inflow * skip[i]
        for i in range(_BAND):
            share[i] = passed_back[i + 2] * forward[t, i + 2]
    return total
