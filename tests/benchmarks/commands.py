"""Whole commands, each in a process of its own."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import soundfile
from harness import Row, median_seconds

TURNS = 5


def command(*arguments, **environment):
    """Its progress shows on standard error."""
    inherited = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    return subprocess.Popen(
        [sys.executable, "-m", "phonefront", *map(str, arguments)],
        env=inherited | environment,
        stdout=subprocess.DEVNULL,
    )


def seconds_of(*arguments, **environment):
    began = time.perf_counter()
    assert command(*arguments, **environment).wait() == 0, f"{arguments} failed"
    return time.perf_counter() - began


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float  # the most that its processes held together
    largest_megabytes: float
    cache_megabytes: float
    results: dict


def cost_of_run(recipe, corpus, output, cache, *flags, **environment):
    began, cpu, peak, largest = time.perf_counter(), {}, 0, 0
    arguments = "run", recipe, "--corpus", corpus, "-o", output, *flags
    process = command(*arguments, PHONEFRONT_CACHE=str(cache), **environment)
    while process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            held = [one.memory_info().rss for one in family]
            peak, largest = max(peak, sum(held)), max(largest, *held)
            cpu |= {one.pid: sum(one.cpu_times()[:2]) for one in family}
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
    assert process.returncode == 0, f"{arguments} failed"
    seconds = time.perf_counter() - began
    stored = sum(file.stat().st_size for file in Path(cache).rglob("*.entry"))
    results = json.loads((output / "results.json").read_text())
    return Cost(seconds, sum(cpu.values()), peak / 1e6, largest / 1e6, stored / 1e6, results)


def from_nothing(bench, recipe, corpus, *flags, **environment):
    with tempfile.TemporaryDirectory(dir=bench.folder) as cache:
        output = bench.folder / (recipe if corpus == bench.corpus else f"{recipe}-{corpus.name}")
        return cost_of_run(recipe, corpus, output, cache, *flags, **environment)


def five_seconds(bench):
    soundfile.write(clip := bench.folder / "five.wav", bench.speech[: 5 * 16000] / 32768, 16000)
    return clip


def start_up(bench):
    clip = five_seconds(bench)
    helped, recognised = median_seconds(
        lambda: seconds_of("--help"), lambda: seconds_of("recognize", clip), repeats=7
    )
    yield Row("`phonefront --help`", f"{helped:.2f} s")
    yield Row("`recognize` on 5 s of audio", f"{recognised:.1f} s")


def first_use(bench):
    """Each command with no compiled kernels, and then again with them."""
    clip = five_seconds(bench)
    (recipe := bench.folder / "mfcc.yaml").write_text("frontend: [mfcc]")
    works = {
        "`extract` of MFCCs": lambda **new: seconds_of(
            "extract", recipe, clip, "-o", bench.folder / "five.npz", **new
        ),
        "`recognize`": lambda **new: seconds_of("recognize", clip, **new),
        "`run mono`": lambda NUMBA_CACHE_DIR, **_: (
            from_nothing(
                bench, "mono", bench.corpus, "-j2", NUMBA_CACHE_DIR=NUMBA_CACHE_DIR
            ).seconds
        ),
    }
    for name, work in works.items():
        with tempfile.TemporaryDirectory() as empty:
            first, second = (work(NUMBA_CACHE_DIR=empty, PHONEFRONT_CACHE=empty) for _ in range(2))
        yield Row(f"{name}, on first use", f"{first:.1f} s", f"the second use, {second:.1f} s")


def two_cores(bench):
    """From audio to scores, with an empty cache.

    Two separate one-core runs at once show what this machine's second core is worth.
    """

    def seconds(jobs):
        with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
            arguments = "run", "mono", "--corpus", bench.corpus, "-o", Path(folder, "run"), jobs
            return seconds_of(*arguments, PHONEFRONT_CACHE=str(Path(folder, "cache")))

    def side_by_side():
        with ThreadPoolExecutor(2) as threads:
            return statistics.mean(threads.map(seconds, ["-j1"] * 2))

    bench.recognizer("mono")  # compiles the kernels
    turns = [(seconds("-j1"), seconds("-j2"), side_by_side()) for _ in range(TURNS)]
    one, two, both = map(statistics.median, zip(*turns, strict=True))
    ratios = sorted(alone / shared for alone, shared, _ in turns)
    yield Row(
        "`run mono` on two cores",
        f"{two:.0f} s",
        f"on one, {one:.0f} s",
        f"{one / two:.2f} (by turn, {ratios[0]:.2f} to {ratios[-1]:.2f})",
    )
    yield Row(
        "Two one-core runs at once, as a ceiling",
        f"{both:.0f} s",
        f"one alone, {one:.0f} s",
        f"{2 * one / both:.2f}",
    )


def another_decoder(bench):
    def run(*flags):
        cache = os.environ["PHONEFRONT_CACHE"]
        return cost_of_run("mono", bench.corpus, bench.folder / "again", cache, *flags)

    run()
    cost = run("--set", "decoder.lm_order=3")
    stages = cost.results["seconds"]
    decoding = sum(seconds for stage, seconds in stages.items() if "decode" in stage)
    yield Row(
        "`run mono` again, with a trigram",
        f"{cost.seconds:.0f} s, {decoding:.0f} of them to tune and decode; "
        f"{sum(': fit ' in stage for stage in stages)} steps fitted",
    )
