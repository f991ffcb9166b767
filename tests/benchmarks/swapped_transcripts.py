"""How often `align` warns: python tests/benchmarks/swapped_transcripts.py MODEL CORPUS SET

Each utterance is aligned with its own transcript, and with that of the next in length, which is
the hardest wrong one to notice.
"""

import csv
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import soundfile

import phonefront
from phonefront.corpus.layouts import read_utterances
from phonefront.model.aligning import POOR_FIT


def main(model, corpus, name):
    warnings.simplefilter("ignore", phonefront.PhonefrontWarning)
    heard = sorted(
        read_utterances(Path(corpus, name)), key=lambda u: soundfile.info(u.audio).frames
    )
    for case, said in {"own": heard, "swapped": [heard[1], *heard[:-1]]}.items():
        with tempfile.NamedTemporaryFile("w", suffix=".csv", newline="") as file:
            rows = (
                (u.id, u.speaker, u.audio.absolute(), v.text)
                for u, v in zip(heard, said, strict=True)
            )
            csv.writer(file).writerows([("id", "speaker", "audio", "text"), *rows])
            file.flush()
            aligned = phonefront.align(
                model, file.name, lexicon=Path(corpus, "lexicon.txt"), jobs=1
            )
        fits = np.array([one.fit for one in aligned.values()])
        warned = np.count_nonzero(fits < POOR_FIT) + len(heard) - len(fits)
        spread = np.percentile(fits, [0, 2, 5, 50, 95, 98, 100]).round(2).tolist()
        print(
            f"{case}: warned of {warned} of {len(heard)}; fits at 0, 2, 5, 50, 95, 98 and 100%: {spread}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
