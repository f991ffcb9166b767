"""Every word of a corpus, one a line: python tests/benchmarks/closed_vocabulary.py CORPUS

As `decoder.vocabulary`, it makes a task with no unknown words. It says which words the held-out
sets have, and not how often or in what order.
"""

import sys
from pathlib import Path

from phonefront.corpus.layouts import read_utterances


def closed_vocabulary(corpus):
    sets = (read_utterances(corpus / name) for name in ("train", "dev", "test"))
    return sorted({word for found in sets for one in found for word in one.text.split()})


if __name__ == "__main__":
    print("\n".join(closed_vocabulary(Path(sys.argv[1]))))
