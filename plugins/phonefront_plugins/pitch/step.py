"""The extractor `pitch`.

The options have Kaldi's names and defaults, except that no noise is added to the delta pitch.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np

from phonefront import (
    Context,
    Extractor,
    HmmSet,
    Layout,
    SeriesStream,
    Stream,
    WindowStream,
    option,
    seeded,
)
from phonefront_plugins.pitch import tracker
from phonefront_plugins.pitch.resampling import Downsampler, sinc_weights

_BLOCK = 2000  # frames
_NUMBERS = 1 << 20  # frames are numbered modulo this, which float32 holds exactly


class Pitch(Extractor):
    """Pitch and voicing, like Kaldi's `compute-kaldi-pitch-feats | process-kaldi-pitch-feats`.

    It computes the normalised cross-correlation function (NCCF) of each frame at every candidate
    pitch period, and finds a smooth path through the candidates by a Viterbi search. Every frame
    gets a pitch, whether or not it is voiced. The search needs the whole utterance, unless
    `max_frames_latency` is set, which lets it run on a live stream.
    """

    name = "pitch"
    online_alternative = "its option max_frames_latency"

    output: Literal["processed", "raw"] = option(
        "processed",
        "Which features to output. `processed` gives the features for recognition that the `add_` "
        "options select. `raw` gives the normalised cross-correlation and the pitch in Hz.",
    )
    frame_length: float = option(
        25.0, "The length of each frame's analysis window, in milliseconds.", ge=1, le=500
    )
    frame_shift: float = option(
        10.0, "The time from one frame to the next, in milliseconds.", ge=1, le=500
    )
    snip_edges: bool = option(
        True,
        "Whether to output only the frames whose windows fit inside the audio. If false, the ends "
        "are padded with zeros, so the number of frames does not depend on `frame_length`.",
    )
    min_f0: float = option(50.0, "The lowest pitch that is searched for, in Hz.", ge=10)
    max_f0: float = option(400.0, "The highest pitch that is searched for, in Hz.", ge=10)
    soft_min_f0: float = option(
        10.0,
        "A bias against low pitches, in Hz, which guards against finding half of the true pitch. "
        "A candidate's correlation is multiplied by 1 - soft_min_f0 / pitch.",
        ge=0,
        le=1000,
    )
    penalty_factor: float = option(
        0.1,
        "The weight of the penalty on changes in log pitch from one frame to the next. A higher "
        "weight gives a smoother pitch track.",
        ge=1e-4,
        le=1e4,
    )
    lowpass_cutoff: float = option(
        1000.0,
        "The cut-off frequency, in Hz, of the low-pass filter that is applied before the pitch is "
        "tracked.",
        ge=50,
    )
    resample_frequency: int = option(
        4000,
        "The sample rate, in Hz, to which the audio is reduced before the pitch is tracked. It "
        "must be at least twice `lowpass_cutoff`.",
        ge=200,
        le=48_000,
    )
    delta_pitch: float = option(
        0.005,
        "The relative spacing of the candidate pitches: 0.005 puts them 0.5% apart. A smaller "
        "spacing is more precise, and slower.",
        ge=5e-4,
        le=0.5,
    )
    nccf_ballast: float = option(
        7000.0,
        "The weight of a term that shrinks the correlations of quiet frames. With a higher "
        "weight, the pitch track passes more smoothly through pauses and unvoiced sounds.",
        ge=0,
        le=1e12,
    )
    lowpass_filter_width: int = option(
        1,
        "The number of zero crossings on each side of the sinc filter that downsamples the audio. "
        "More give a sharper cut-off.",
        ge=1,
        le=50,
    )
    upsample_filter_width: int = option(
        5,
        "The number of zero crossings on each side of the sinc filter that interpolates the "
        "correlation between whole-sample lags. More give a more exact interpolation.",
        ge=1,
        le=50,
    )
    max_frames_latency: int | None = option(
        None,
        "The number of later frames to wait for before a frame's pitch is decided. Setting it "
        "lets the step run on a live stream, where the level is estimated from the audio so far. "
        "By default, the whole utterance is used.",
        ge=0,
        le=1000,
    )
    add_pov_feature: bool = option(
        True,
        "Whether to output the probability-of-voicing feature, which is the normalised "
        "cross-correlation warped to have a roughly Gaussian distribution.",
        only_with={"output": ["processed"]},
    )
    add_normalized_log_pitch: bool = option(
        True,
        "Whether to output the log pitch minus its local mean. The mean is weighted towards "
        "voiced frames, and removes the speaker's usual pitch.",
        only_with={"output": ["processed"]},
    )
    add_delta_pitch: bool = option(
        True,
        "Whether to output the delta pitch, which is the time derivative of the log pitch.",
        only_with={"output": ["processed"]},
    )
    add_raw_log_pitch: bool = option(
        False,
        "Whether to output the log pitch without any normalisation.",
        only_with={"output": ["processed"]},
    )
    pov_scale: float = option(
        2.0,
        "The factor by which the probability-of-voicing feature is multiplied.",
        ge=-1e4,
        le=1e4,
        only_with={"add_pov_feature": True, "output": ["processed"]},
    )
    pov_offset: float = option(
        0.0,
        "A constant that is added to the probability-of-voicing feature after it is scaled.",
        ge=-1e4,
        le=1e4,
        only_with={"add_pov_feature": True, "output": ["processed"]},
    )
    pitch_scale: float = option(
        2.0,
        "The factor by which the normalised log pitch is multiplied.",
        ge=-1e4,
        le=1e4,
        only_with={"add_normalized_log_pitch": True, "output": ["processed"]},
    )
    delta_pitch_scale: float = option(
        10.0,
        "The factor by which the delta pitch (the time derivative of the log pitch) is multiplied.",
        ge=-1e4,
        le=1e4,
        only_with={"add_delta_pitch": True, "output": ["processed"]},
    )
    delta_pitch_noise_stddev: float = option(
        0.0,
        "The standard deviation of Gaussian noise that is added to the delta pitch before it is "
        "scaled, to hide the steps between candidate pitches. Kaldi's default is 0.005.",
        ge=0,
        le=10,
        only_with={"add_delta_pitch": True, "output": ["processed"]},
    )
    delta_window: int = option(
        2,
        "The number of frames on each side from which the delta pitch is estimated.",
        ge=1,
        le=100,
        only_with={"add_delta_pitch": True, "output": ["processed"]},
    )
    normalization_left_context: int = option(
        75,
        "The number of earlier frames in the local mean that is subtracted from the log pitch.",
        ge=0,
        le=10_000,
        only_with={"add_normalized_log_pitch": True, "output": ["processed"]},
    )
    normalization_right_context: int = option(
        75,
        "The number of later frames in the local mean that is subtracted from the log pitch. They "
        "add to the look-ahead.",
        ge=0,
        le=10_000,
        only_with={"add_normalized_log_pitch": True, "output": ["processed"]},
    )

    @property
    def _framing(self) -> tuple[int, int]:
        rate = self.resample_frequency
        return int(rate * self.frame_length / 1000), int(rate * self.frame_shift / 1000)

    @property
    def _lag_range(self) -> tuple[int, int]:
        """The first and last lag, in whole samples, at which the correlation is computed.

        They extend beyond the range of pitches, since the interpolation filter needs a margin.
        """
        rate, margin = self.resample_frequency, self.upsample_filter_width / 2
        return math.ceil(rate / self.max_f0 - margin), math.floor(rate / self.min_f0 + margin)

    @property
    def _lag_count(self) -> int:
        return int(math.log(self.max_f0 / self.min_f0) / math.log1p(self.delta_pitch)) + 1

    @cached_property
    def _lags(self) -> tuple[np.ndarray, np.ndarray]:
        """The candidate lags in seconds, and the matrix that interpolates correlations at them."""
        lags = (1 + self.delta_pitch) ** np.arange(self._lag_count) / self.max_f0
        rate, (first, last) = self.resample_frequency, self._lag_range
        offsets = np.arange(first, last + 1)[:, None] / rate - lags
        return lags, sinc_weights(offsets, rate, rate / 2, self.upsample_filter_width)

    @property
    def _chosen(self) -> dict[str, bool]:
        return {
            "pov": self.add_pov_feature,
            "pitch": self.add_normalized_log_pitch,
            "delta_pitch": self.add_delta_pitch,
            "log_pitch": self.add_raw_log_pitch,
        }

    def memory(self, frames: float, hmms: HmmSet) -> float:
        period = math.gcd(self.sample_frequency, self.resample_frequency)
        return 32 * self.sample_frequency * self.resample_frequency / period**2

    def layout(self) -> Layout:
        rate, (size, shift) = self.resample_frequency, self._framing
        if not self.min_f0 < self.max_f0 or self._lag_range[0] < 0 or size < 2 or shift < 1:
            raise ValueError("it needs min_f0 < max_f0, and a resample_frequency well above them")
        if 2 * self.lowpass_cutoff > min(rate, self.sample_frequency):
            raise ValueError("lowpass_cutoff must be at most half of each of the two rates")
        names = (
            ["nccf", "pitch_hz"]
            if self.output == "raw"
            else [k for k, v in self._chosen.items() if v]
        )
        return Layout(tuple(names), rate / shift, (size if self.snip_edges else shift) / 2 / rate)

    @property
    def _reach(self) -> tuple[int, int]:
        """How many frames the post-processing needs on each side."""
        window = self.delta_window
        if not self.add_normalized_log_pitch:
            return window, window
        left, right = self.normalization_left_context, self.normalization_right_context
        return max(left, window), max(right, window)

    def lookahead(self) -> float:
        if self.max_frames_latency is None:
            return math.inf
        rate, (size, shift) = self.resample_frequency, self._framing
        frames = self.max_frames_latency + (self._reach[1] if self.output == "processed" else 0)
        period = 1 / math.gcd(self.sample_frequency, rate)
        filtering = self.lowpass_filter_width / (2 * self.lowpass_cutoff) + period
        return (frames * shift + size / 2 + self._lag_range[1] + 1) / rate + filtering

    def open(self, context: Context) -> Stream:
        if self.output == "raw":
            return _Tracking(self, numbered=False)
        processing = WindowStream(self._processor(context), self.layout().dim, *self._reach)
        return SeriesStream([_Tracking(self, numbered=True), processing])

    def _processor(self, context: Context) -> Callable[[np.ndarray], np.ndarray]:
        (before, after), random, done = self._reach, seeded("pitch", context.utterance), 0

        def process(padded: np.ndarray) -> np.ndarray:
            nonlocal done
            count, (nccf, hertz, number) = len(padded) - before - after, padded.T.astype(float)
            # The padding repeats the first and last frames, whose numbers then do not fit.
            real = number == (done - before + np.arange(len(padded))) % _NUMBERS
            done, logs = done + count, np.log(hertz)

            def at(values: np.ndarray, offset: int) -> np.ndarray:
                return values[before + offset :][:count]

            lags = range(1, self.delta_window + 1)
            slope = sum(n * (at(logs, n) - at(logs, -n)) for n in lags) / sum(
                2 * n * n for n in lags
            )
            slope += random.normal(0, self.delta_pitch_noise_stddev, count)
            columns = [
                self.pov_scale * ((1.0001 - at(nccf, 0).clip(-1, 1)) ** 0.15 - 1) + self.pov_offset,
                self.pitch_scale * (at(logs, 0) - self._voiced_mean(logs, real * _voicing(nccf))),
                self.delta_pitch_scale * slope,
                at(logs, 0),
            ]
            return np.transpose(columns)[:, list(self._chosen.values())]

        return process

    def _voiced_mean(self, logs: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        if not self.add_normalized_log_pitch:
            return 0.0
        frames = np.arange(self._reach[0], len(logs) - self._reach[1])
        sums = np.pad(np.cumsum([weights * logs, weights], axis=1), ((0, 0), (1, 0)))
        first, last = (
            frames - self.normalization_left_context,
            frames + self.normalization_right_context,
        )
        total, weight = sums[:, last + 1] - sums[:, first]
        return total / weight


def _voicing(nccf: np.ndarray) -> np.ndarray:
    """Turn normalised cross-correlations into the paper's probability of voicing."""
    n = np.minimum(np.abs(nccf), 1)
    odds = -5.2 + 5.4 * np.exp(7.5 * (n - 1)) + 4.8 * n - 2 * np.exp(-10 * n)
    return 1 / (1 + np.exp(-odds - 4.2 * np.exp(20 * (n - 1))))


class _Tracking(Stream):
    """Turns samples into each frame's correlation and pitch, and its number if `numbered`."""

    def __init__(self, step: Pitch, numbered: bool) -> None:
        self._step, self._latency = step, step.max_frames_latency
        self._columns = 3 if numbered else 2
        rates = step.sample_frequency, step.resample_frequency
        self._downsampler = Downsampler(*rates, step.lowpass_cutoff, step.lowpass_filter_width)
        (self._size, self._shift), (self._first, self._last) = step._framing, step._lag_range
        self._span = self._size + self._last
        # How many zeros go before the signal or, if negative, how many samples are skipped.
        self._lead = 0 if step.snip_edges else self._span // 2 - (self._shift + 1) // 2
        self._waiting = [np.zeros(max(self._lead, 0), np.float32)]
        self._past = np.zeros(2)  # the sum and the sum of squares of the samples that were dropped
        self._dropped = self._heard = self._tracked = self._given = 0
        self._totals, self._best = np.zeros(step._lag_count), np.empty(0, np.int64)
        self._previous = np.empty((0, step._lag_count), np.int16)
        self._plain = np.empty((0, self._last - self._first + 1))

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._take(self._downsampler.push(chunk))
        ready = (self._heard + self._lead - self._span) // self._shift + 1
        return self._track(0 if self._latency is None else ready, ended=False)

    def flush(self) -> np.ndarray:
        self._take(self._downsampler.flush())
        self._waiting.append(np.zeros(2 * self._span + self._shift, np.float32))
        if self._step.snip_edges or self._heard < self._size:
            return self._track((self._heard - self._size) // self._shift + 1, ended=True)
        return self._track(int(self._heard / self._shift + 0.5), ended=True)

    def _take(self, samples: np.ndarray) -> None:
        self._waiting.append(samples)
        self._heard += len(samples)

    def _track(self, frames: int, ended: bool) -> np.ndarray:
        found = [np.empty((0, 3))]
        if frames > self._tracked:
            signal = np.concatenate(self._waiting)
            starts = (
                np.arange(self._tracked, frames) * self._shift - min(self._lead, 0) - self._dropped
            )
            ballast = self._ballast(signal, starts)
            for at in range(0, len(starts), _BLOCK):
                self._advance(signal[starts[at] :], ballast[at : at + _BLOCK])
                found.append(self._emit(self._settled()))
            gone = signal[: starts[-1]].astype(float) if not ended else signal[:0]
            self._past += gone.sum(), gone @ gone
            self._waiting, self._dropped = [signal[len(gone) :].copy()], self._dropped + len(gone)
            self._tracked = frames
        if ended and len(self._best):
            found.append(self._emit(tracker.trace(self._previous, self._best[-1])))
        return np.concatenate(found, dtype=np.float32)[:, : self._columns]

    def _ballast(self, signal: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Return the term that shrinks each quiet frame's correlations.

        It grows with the variance of the whole signal or, on a live stream, of the signal so far.
        """
        if self._latency is None:
            sums = np.array(
                [signal.sum(dtype=float), np.einsum("t,t", signal, signal, dtype=float)]
            )
            total, squares = np.tile(sums[:, None] / self._heard, len(starts))
        else:
            ends, wide = starts + self._span, signal.astype(float)
            sums = self._past[:, None] + np.cumsum([wide, wide * wide], axis=1)[:, ends - 1]
            total, squares = sums / np.minimum(
                ends + self._dropped - max(self._lead, 0), self._heard
            )
        return self._step.nccf_ballast * ((squares - total**2) * self._size) ** 2

    def _advance(self, signal: np.ndarray, ballast: np.ndarray) -> None:
        step, (lags, between) = self._step, self._step._lags
        damped, plain = tracker.correlations(
            signal, self._shift, self._size, self._first, self._last, ballast
        )
        costs = 1 - (damped @ between) * (1 - step.soft_min_f0 * lags)
        jump = step.penalty_factor * math.log1p(step.delta_pitch) ** 2
        previous, best = tracker.advance(self._totals, costs, jump)
        self._previous = np.concatenate([self._previous, previous])
        self._best, self._plain = np.r_[self._best, best], np.concatenate([self._plain, plain])

    def _settled(self) -> np.ndarray:
        if self._latency is not None:
            return tracker.decided_late(self._previous, self._best, self._latency)
        # Viterbi paths never cross. So wherever the paths that end at the shortest and the
        # longest lag agree, all paths agree, and those frames are final.
        low, high = (tracker.trace(self._previous, lag) for lag in (0, len(self._totals) - 1))
        return low[: np.count_nonzero(low == high)]

    def _emit(self, path: np.ndarray) -> np.ndarray:
        (lags, between), count = self._step._lags, len(path)
        nccf = np.einsum("tl,lt->t", self._plain[:count], between[:, path])
        self._previous, self._best = self._previous[count:], self._best[count:]
        self._plain, self._given = self._plain[count:], self._given + count
        numbers = np.arange(self._given - count, self._given) % _NUMBERS
        return np.column_stack([nccf, 1 / lags[path], numbers])
