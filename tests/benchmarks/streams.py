"""Live audio, and long recordings."""

import json
import resource
import subprocess
import sys
import time

import numpy as np
import soundfile
from harness import CHUNK, Row, median_seconds, speed
from sklearn.metrics import roc_auc_score

import phonefront
from phonefront.corpus.layouts import read_utterances
from phonefront.files import read_table
from phonefront.scoring.errors import aligned_pairs


def feed(stream, samples):
    for start in range(0, len(samples), CHUNK):
        stream.push(samples[start : start + CHUNK])


def resident_megabytes():
    with open("/proc/self/statm") as status:  # noqa: PTH123
        return int(status.read().split()[1]) * resource.getpagesize() / 1e6


def live(bench):
    model, speech = phonefront.load_model(), bench.speech / 32768
    minute = speech[: 60 * 16000]
    (ours,) = median_seconds(lambda: feed(model.stream(), minute), repeats=3)
    yield Row("The shipped model, in 100 ms chunks", speed(60, ours))

    stream, used = model.stream(), []
    for number in range(60):
        feed(stream, speech[number % 14 * len(minute) :][: len(minute)])
        used.append(resident_megabytes())
    yield Row(
        "Its process's memory, from minute 5 to minute 60 of one stream",
        f"{used[-1] - used[4]:+.1f} MB",
    )


def confidence(bench):
    found, references = (
        phonefront.recognize(bench.corpus / "test"),
        read_table(bench.corpus / "test.phones.txt"),
    )
    right, sure = [], []
    for key, phones in found.items():
        pairs = aligned_pairs(references[key][1].split(), [phone.label for phone in phones])
        right += [said == heard for said, heard in pairs if heard is not None]
        sure += [phone.confidence for phone in phones]
    quarters = np.array_split(np.array(right)[np.argsort(sure, kind="stable")], 4)
    shares = ", ".join(f"{100 * quarter.mean():.0f}%" for quarter in quarters)
    yield Row(
        "Its confidence on test",
        f"area under the ROC curve {roc_auc_score(right, sure):.3f}; right, by quarter: {shares}",
    )


def one_hour(bench):
    """Training speech, joined into one recording with one transcript."""
    folder, pieces, words = bench.folder / "hour", [], []
    folder.mkdir(exist_ok=True)
    for utterance in read_utterances(bench.corpus / "train"):
        if sum(map(len, pieces)) < 3600 * 16000:
            pieces.append(soundfile.read(utterance.audio, dtype="int16")[0])
            words.append(utterance.text)
    soundfile.write(folder / "hour.wav", np.concatenate(pieces), 16000)
    (folder / "hour.txt").write_text(" ".join(words))
    bench.recognizer("sat")
    model = str(bench.folder / "sat")
    calls = {
        "`align`": f"align({model!r}, {str(folder)!r}, jobs=1)",
        "`recognize`": f"recognize({str(folder)!r}, {model!r}, jobs=1)",
    }
    for name, call in calls.items():
        # VmHWM, unlike getrusage, does not start from the parent's peak.
        script = f"import phonefront; assert phonefront.{call}; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        began = time.perf_counter()
        peak = json.loads(subprocess.check_output([sys.executable, "-c", script]))
        yield Row(
            f"{name} on one recording of an hour, with `sat`",
            f"{time.perf_counter() - began:.0f} s, {peak / 1e6:.2f} GB at most",
        )
