"""False alarms among equivalent systems: python tests/benchmarks/level.py RUN

RUN has six or more `repeats`. Any two groups of its seeds are equivalent systems, so a test at the
5% level should tell them apart 5% of the time. The pairs overlap, so the shares are rough.
"""

import itertools
import json
import sys
from pathlib import Path

import phonefront
from phonefront.experiment.run_folder import hypothesis_file
from phonefront.scoring.comparison import Repeats, difference


def main(run):
    results = json.loads((run / "results.json").read_text())
    for label, pooled in results["sets"].items():
        name, seeds = label.partition("-")[0], range(results["repeats"])
        scores = [
            phonefront.score(
                run / f"{name}.ref.txt", run / hypothesis_file(label, n), run / f"{name}.utt2spk"
            )
            for n in seeds
        ]
        print(f"{label}: PER from {min(pooled['by_seed']):.1f} to {max(pooled['by_seed']):.1f}")
        for size in (1, 3):
            groups = itertools.combinations(itertools.combinations(seeds, size), 2)
            pairs = [pair for pair in groups if set(pair[0]).isdisjoint(pair[1])]
            pairs = pairs[:: len(pairs) // 300 + 1]
            systems = ([Repeats([scores[n] for n in group]) for group in pair] for pair in pairs)
            alarms = sum(difference(*two, 1)["verdict"] != "unclear" for two in systems)
            print(f"  {size} seed(s) a side: {alarms} of {len(pairs)} pairs told apart")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
