"""What the benchmarks share."""

import statistics
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import kaldi_native_fbank as knf
import numpy as np
import soundfile

import phonefront
from phonefront.audio.reading import read_audio
from phonefront.corpus.layouts import read_utterances
from phonefront.model.model_file import read_model
from phonefront.model.recognizer import Recording

CHUNK = 1600  # 100 ms


class Row(NamedTuple):
    work: str
    ours: str
    beside: str = ""
    ratio: str = ""


def median_seconds(*works, repeats=5):
    """The works take turns, so that a busy spell of the machine slows them all."""
    times = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, taken in zip(works, times, strict=True):
            began = time.perf_counter()
            work()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in times]


def speed(seconds_of_audio, seconds):
    return f"{seconds_of_audio / seconds:,.0f} × real time"


def kaldi_native_mfcc(chunks):
    options = knf.MfccOptions()
    options.frame_opts.dither = 0
    computer, frames = knf.OnlineMfcc(options), []
    for chunk in chunks:
        computer.accept_waveform(16000, chunk)
        frames += map(computer.get_frame, range(len(frames), computer.num_frames_ready))
    return np.array(frames)


@dataclass
class Bench:
    corpus: Path
    folder: Path
    more_speech: Path | None = None

    @cached_property
    def speakers(self):
        """The dev set, by speaker."""
        grouped = {}
        for one in read_utterances(self.corpus / "dev"):
            grouped.setdefault(one.speaker, []).append(
                Recording(one.id, one.speaker, read_audio(one.audio))
            )
        return list(grouped.values())

    @cached_property
    def audio(self):
        return [
            recording.audio.resampled(16000) for speaker in self.speakers for recording in speaker
        ]

    @cached_property
    def speech(self):
        return np.concatenate(self.audio)

    @property
    def seconds(self):
        return sum(map(len, self.audio)) / 16000

    @cached_property
    def hour(self):
        """Training speech, joined into one recording with its transcript beside it."""
        (folder := self.folder / "hour").mkdir(exist_ok=True)
        pieces, words = [], []
        for utterance in read_utterances(self.corpus / "train"):
            if sum(map(len, pieces)) < 3600 * 16000:
                pieces.append(soundfile.read(utterance.audio, dtype="int16")[0])
                words.append(utterance.text)
        soundfile.write(folder / "hour.wav", np.concatenate(pieces), 16000)
        (folder / "hour.txt").write_text(" ".join(words))
        return folder / "hour.wav"

    def beside(self, work, ours, peer, theirs):
        """A row for two times that the dev set took."""
        beside = f"{peer}, {speed(self.seconds, theirs)}"
        return Row(work, speed(self.seconds, ours), beside, f"{theirs / ours:.1f}")

    def recognizer(self, recipe):
        if not (self.folder / recipe / "results.json").exists():
            phonefront.run(recipe, self.corpus, self.folder / recipe)
        return read_model(self.folder / recipe).recognizer
