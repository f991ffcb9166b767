"""What a whole command costs, in a process of its own. It needs Linux."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float  # the most that its processes held together
    largest_megabytes: float
    cache_megabytes: float = 0.0
    results: dict = field(default_factory=dict)


def cost_of(*arguments, memory=True, **environment):
    """Its progress shows on standard error. Watching its `memory` takes some of a core."""
    inherited = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    began, before, peak, largest = time.perf_counter(), _spent_by_children(), 0, 0
    process = subprocess.Popen(
        [sys.executable, "-m", "phonefront", *map(str, arguments)],
        env=inherited | environment,
        stdout=subprocess.DEVNULL,
    )
    while memory and process.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(one.memory_info().rss for one in family))
            largest = max(largest, *map(_high_water_mark, family))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.05 if time.perf_counter() - began < 10 else 0.5)
    assert process.wait() == 0, f"{arguments} failed"
    seconds, spent = time.perf_counter() - began, _spent_by_children() - before
    return Cost(seconds, spent, max(peak, largest) / 1e6, largest / 1e6)


def _spent_by_children():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _high_water_mark(process):
    """Unlike that of `getrusage`, it does not start from the parent's."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def cost_of_run(recipe, corpus, output, cache, *flags, memory=False):
    arguments = "run", recipe, "--corpus", corpus, "-o", output, *flags
    cost = cost_of(*arguments, memory=memory, PHONEFRONT_CACHE=str(cache))
    cost.cache_megabytes = sum(file.stat().st_size for file in Path(cache).rglob("*.entry")) / 1e6
    cost.results = json.loads((output / "results.json").read_text())
    return cost


def from_nothing(bench, recipe, *flags, memory=False):
    with tempfile.TemporaryDirectory(dir=bench.folder) as cache:
        return cost_of_run(
            recipe, bench.corpus, bench.folder / Path(recipe).stem, cache, *flags, memory=memory
        )
