"""Live audio, and long recordings."""

import resource
import time

import numpy as np
from harness import CHUNK, Row, median_seconds, speed
from sklearn.metrics import roc_auc_score

import phonefront
from phonefront.host.files import read_table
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


def delay(bench):
    """How long after its end a phone becomes final, with the dev set pushed in 100 ms chunks."""
    model, delays, pushes = phonefront.load_model(), [], []
    for samples in bench.audio:
        stream = model.stream()
        for start in range(0, len(samples), CHUNK):
            began, chunk = time.perf_counter(), samples[start : start + CHUNK] / 32768
            final = stream.push(chunk).final
            pushes.append(time.perf_counter() - began)
            delays += [(start + len(chunk)) / 16000 + pushes[-1] - phone.end for phone in final]
    figures = "{:.2f} s, {:.2f} s and {:.2f} s".format(*np.quantile(delays, [0.5, 0.9, 1]))
    yield Row("The shipped model's delay: median, 90th percentile and worst", figures)
    figures = f"{1000 * pushes[0]:.1f} ms and {1000 * max(pushes):.1f} ms"
    yield Row("The first `push` in a process, and the slowest", figures)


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
    near = np.abs(np.array(sure) - 0.8) < 0.05
    yield Row("Right, of those from 0.75 to 0.85", f"{100 * np.array(right)[near].mean():.1f}%")
