"""The decoder's search beside a dense grid: python tests/benchmarks/tuning_against_grid.py CORPUS

The grid has steps of a quarter octave in the weight and 0.5 in the penalty. Each of its settings gets
a search of its own, and not a lattice.
Names after the corpus choose some of the systems.
"""

import math
import sys
import tempfile
from pathlib import Path

from closed_vocabulary import closed_vocabulary

from phonefront.decoding.dev_tuning import DevTuner, with_weights
from phonefront.hmm.search import Weights
from phonefront.parallel.workers import working
from phonefront.preparation.prepared import prepare
from phonefront.recipe.loading import plan_for
from phonefront.training.system import System

SPLICED = ["fbank", {"cmvn": {"scope": "speaker"}}, {"splice": {"left": 2, "right": 2}}]
QUICK = {"labels_from": "mono", "classifier.realignments": 0, "classifier.mmi_iterations": 0}
SYSTEMS = {
    "mono": ("mono", {}),
    "unigram": ("mono", {"decoder.lm_order": 1}),
    "trigram": ("mono", {"decoder.lm_order": 3}),
    "25-frames": ("mono", {"frontend.mfcc.frame_shift": 40}),
    "no-deltas": ("mono", {**QUICK, "change": {"remove": "deltas"}}),
    "correlated": ("mono", {**QUICK, "frontend": SPLICED}),
    "energy-alone": ("mono", {**QUICK, "frontend": ["energy", "cmvn", "deltas"]}),
    "malcom": ("malcom-phones", {"sweep": None}),
    "mlp": ("mono", {**QUICK, "frontend": SPLICED, "classifier": {"mlp": {"units": 256}}}),
    "tri": ("tri", {}),
    "sat": ("sat", {}),
    "sat-words": ("sat", {"decoder.words": True}),
}


def gap(corpus, recipe, overrides):
    """Return the weights that were found, their error rate on dev, and the grid's lowest."""
    plan = plan_for(recipe, corpus, overrides)
    with working(None, progress=False) as workers:
        workers.expect(plan)
        prepared, by_word = prepare(plan, workers), plan.decoder.words
        tuned = System(plan, prepared).whole
        tuned, found = (
            (tuned.of_words(), tuned.words.weights) if by_word else (tuned, tuned.weights)
        )
        middle = round(4 * math.log2(found.lm_weight)), round(2 * found.insertion_penalty)
        steps, references = range(-3, 4), prepared.references("dev", by_word)
        grid = [
            Weights(2 ** ((middle[0] + x) / 4), (middle[1] + y) / 2) for x in steps for y in steps
        ]
        dev = DevTuner(prepared, recipe)
        own, *others = (dev.errors(with_weights(tuned, one)) for one in [found, *grid])
    size = sum(map(len, references.values()))
    return found, 100 * own / size, 100 * min(others) / size


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    print("| System | Weight | Penalty | Search | Grid | Gap |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        (words := Path(folder, "words.txt")).write_text("\n".join(closed_vocabulary(corpus)))
        SYSTEMS["sat-words"][1]["decoder.vocabulary"] = words
        for name in sys.argv[2:] or SYSTEMS:
            found, own, best = gap(corpus, *SYSTEMS[name])
            cells = name, f"{found.lm_weight:g}", f"{found.insertion_penalty:g}"
            print(
                f"| {' | '.join(cells)} | {own:.2f} | {best:.2f} | {own - best:+.2f} |", flush=True
            )
