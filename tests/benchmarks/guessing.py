"""Pronunciations that are guessed, for a tenth of CMUdict's words that were not learnt from."""

import time
from collections import defaultdict

from harness import Row

from phonefront import seeded
from phonefront.lexicon.dictionary import Lexicon
from phonefront.lexicon.g2p import learn_guesser
from phonefront.scoring.errors import count_errors


def held_out_words(_):
    words = defaultdict(list)
    for word, spelling in Lexicon.read("cmudict").entries():
        words[word].append(spelling)
    random = seeded("guess")
    held_out = {word: words.pop(word) for word in list(words) if random.random() < 0.1}
    began = time.perf_counter()
    guesser = learn_guesser((word, one) for word in words for one in words[word])
    yield Row(
        f"Learning to spell from {len(words):,} words", f"{time.perf_counter() - began:.0f} s"
    )
    began, guesses = time.perf_counter(), {word: guesser.guess(word) or () for word in held_out}
    yield Row("Guessing one word", f"{1000 * (time.perf_counter() - began) / len(guesses):.1f} ms")
    for name, count in {"nearest": None, "first": 1}.items():
        errors = [
            min(
                (count_errors(one, guesses[w]) for one in held_out[w][:count]),
                key=lambda e: e.errors,
            )
            for w in held_out
        ]
        phones = sum(one.errors for one in errors) / sum(one.ref_phones for one in errors)
        wrong = sum(one.errors > 0 for one in errors) / len(errors)
        yield Row(
            f"{len(errors):,} other words, against the {name} pronunciation",
            f"{phones:.1%} of phones wrong, in {wrong:.1%} of words",
        )
