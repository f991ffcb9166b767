"""`python tests/benchmarks/trial_speed.py LIBRI_BENCH [EARLIER]`: the time of a trial of PLP.

The trial starts from an empty cache, and a second idea then follows it. EARLIER is a checkout of an
earlier release, which is timed running the idea and its baseline with three seeds each.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

from costs import cost_of

PLP = "extends: {}\nchange: [{{replace: {}, with: plp}}]\n"
SECOND = "extends: tri\nchange: [{replace: deltas, with: {deltas: {order: 1}}}]\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("earlier", type=Path, nargs="?")
    parser.add_argument("--neural", action="store_true", help="two seeds, against `neural`")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (plp := folder / "plp.yaml").write_text(
            PLP.format("neural", "fbank") if given.neural else PLP.format("tri", "mfcc")
        )
        (second := folder / "second.yaml").write_text(SECOND)

        def seconds(cache, *arguments, **environment):
            arguments += (
                "--corpus",
                given.corpus,
                "-o",
                folder / f"{cache}-{Path(arguments[1]).stem}",
                "-j2",
            )
            environment["PHONEFRONT_CACHE"] = str(folder / cache)
            return cost_of(*arguments, memory=False, **environment).seconds

        def compile_kernels(**environment):
            small = "--set=corpus.train_share=0.05", "--set=corpus.test=null"
            seconds(f"warm{len(environment)}", "run", plp, *small, **environment)

        def trial(idea, *flags):
            taken = seconds("now", "trial", idea, *flags)
            found = json.loads((folder / f"now-{idea.stem}/results.json").read_text())
            low, high = found["difference_interval"]
            print(
                f"{idea.stem}: {taken:.0f} s, {found['seeds']} seeds, {found['verdict']} ({low:+.2f} to {high:+.2f})",
                flush=True,
            )
            return taken

        if given.neural:
            trial(plp, "--max-seeds=2")
            return
        compile_kernels()
        ours = trial(plp)
        trial(second)
        if given.earlier:
            path = os.pathsep.join(str(given.earlier / part) for part in ("frontend", "plugins"))
            compile_kernels(PYTHONPATH=path)
            theirs = sum(
                seconds("then", "run", one, "--set=repeats=3", PYTHONPATH=path)
                for one in ("tri", plp)
            )
            print(
                f"both with three seeds, earlier: {theirs:.0f} s, which is {theirs / ours:.2f} times the trial"
            )


if __name__ == "__main__":
    main()
