"""The error rates of a trial's stopping rule: python tests/benchmarks/trial_stopping.py [CORPUS FOLDER]

With no arguments it simulates trials whose true difference is known. With a corpus, it runs real
trials of a harmless change, a trace of dither, on a tenth of the training set. Each has other seeds.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import phonefront
from support.trials import World, shares

SIMULATED, REAL = 2000, 8
WORLDS = [
    World(30, 0, liking=1, luck=0),
    World(30, 0, liking=0, luck=0.2),
    World(30, 0, liking=0.5, luck=0.3),
    World(30, 0, liking=0, luck=0.8),
    World(10, 0, liking=0, luck=0.8),
    World(30, 0, liking=0, luck=0.5, most_seeds=12),
    World(30, 0.5, liking=1, luck=0.15),
    World(30, 0.8, liking=0.5, luck=0.3),
    World(10, 2, liking=1, luck=0.8),
]


def simulate():
    for world in WORLDS:
        false, covered, seeds = shares(world, SIMULATED)
        print(f"{world}: {false:.1%} false, {covered:.1%} covered, {seeds:.1f} seeds", flush=True)


def harmless(corpus, folder):
    idea = {"extends": "mono", "sweep": {"frontend.mfcc.dither": [0.01]}}
    for number in range(REAL):
        overrides = {"corpus.train_share": 0.1, "classifier.seed": 10 * number}
        tried = phonefront.trial(idea, corpus, Path(folder, str(number)), overrides=overrides)
        low, high = tried["difference_interval"]
        tables = tried["changes"].values()
        marked = sum(any(row["verdict"] in ("better", "worse") for row in one) for one in tables)
        print(
            f"{tried['verdict']}: {low:+.2f} to {high:+.2f} with {tried['seeds']} seeds; "
            f"{marked} of {len(tables)} tables mark a row",
            flush=True,
        )


if __name__ == "__main__":
    harmless(*sys.argv[1:]) if sys.argv[1:] else simulate()
