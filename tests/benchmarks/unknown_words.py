"""What unknown words cost: python tests/benchmarks/unknown_words.py CORPUS OUTPUT

The rarest words of the training set leave the lexicon until 1.6% of its tokens are unknown. The
held-out sets keep all of theirs, so every run is scored against the same references.
"""

import sys
from collections import Counter
from pathlib import Path

import phonefront
from phonefront.corpus.layouts import read_utterances

UNKNOWN_SHARE = 0.016


def thinned_lexicon(corpus):
    def tokens(name):
        return Counter(word for one in read_utterances(corpus / name) for word in one.text.split())

    train, held_out = tokens("train"), tokens("dev") + tokens("test")
    removed, unknown = set(), 0
    for word in sorted(
        train.keys() - held_out, key=lambda w: (train[w], phonefront.seeded(w).random())
    ):
        if unknown < UNKNOWN_SHARE * train.total():
            removed.add(word)
            unknown += train[word]
    print(f"{len(removed)} words removed: {100 * unknown / train.total():.2f}% of the tokens")
    lines = (corpus / "lexicon.txt").read_text().splitlines(keepends=True)
    return "".join(line for line in lines if line.split()[0] not in removed)


def main(corpus, output):
    phonefront.write_file(lexicon := output / "lexicon.txt", thinned_lexicon(corpus))
    cases = {"whole lexicon": {}} | {
        policy: {"corpus.lexicon": lexicon, "corpus.unknown_words": policy}
        for policy in ("guess", "garbage", "skip")
    }
    for name, overrides in cases.items():
        run = phonefront.run("tri", corpus, output / name, overrides=overrides)
        rates = ", ".join(f"{set_name} {one['per']:.2f}" for set_name, one in run["sets"].items())
        print(f"{name}: trained on {run['train']['hours']:.2f} h; PER {rates}", flush=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
