"""What the benchmarks share."""

import statistics
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

import phonefront
from phonefront.corpus.audio import read_audio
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


@dataclass
class Bench:
    corpus: Path
    folder: Path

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

    def beside(self, work, ours, peer, theirs):
        """A row for two times that the dev set took."""
        beside = f"{peer}, {speed(self.seconds, theirs)}"
        return Row(work, speed(self.seconds, ours), beside, f"{theirs / ours:.1f}")

    def recognizer(self, recipe):
        if not (self.folder / recipe / "results.json").exists():
            phonefront.run(recipe, self.corpus, self.folder / recipe)
        return read_model(self.folder / recipe).recognizer
