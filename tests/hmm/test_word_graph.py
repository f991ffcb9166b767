"""Compares the search through a word graph with an enumeration of every sentence."""

import itertools
import math

import numpy as np
import pytest

from phonefront import HmmSet
from phonefront.hmm import word_graph as module
from phonefront.hmm.lm import END, START, count_grams, kneser_ney
from phonefront.hmm.network import expand
from phonefront.hmm.search import Search, Weights
from support.memory import layout_of, phone_names
from support.ngrams import log_probability

# A word that begins another, two that sound alike, one of one phone, and one that is said two ways.
LEXICON = [[(1, 2)], [(1, 2, 3)], [(1, 2)], [(3,)], [(2, 1), (2, 3)]]
FRAMES, WEIGHTS = 6, Weights(1.5, 0.7)


def triphones():
    """Return one-state HMMs, whose state depends on whether each neighbour is odd or even."""
    odd = np.arange(4) % 2 == 1
    sides = list(itertools.product(range(4), (odd, ~odd), (odd, ~odd)))
    phone, left, right = map(np.array, zip(*sides, strict=True))
    stay = np.linspace(0.2, 0.7, len(phone))
    return HmmSet(phone_names(4), phone, np.ones((len(phone), 1), bool), left, right, stay)


def best_timing(phones, hmms, scores):
    padded = [0, *phones, 0]
    states = [hmms.table[(*padded[at : at + 3], 0)] for at in range(len(phones))]
    return max(
        sum(
            scores[a:b, s].sum() + (b - a - 1) * math.log(hmms.stay[s]) + math.log1p(-hmms.stay[s])
            for s, a, b in zip(states, (0, *cuts), (*cuts, FRAMES), strict=True)
        )
        for cuts in itertools.combinations(range(1, FRAMES), len(phones) - 1)
    )


def sentences(said=(), phones=()):
    for paused in (phones, (*phones, 0)):
        if len(paused) <= FRAMES:
            yield said, paused
            for word, spellings in enumerate(LEXICON):
                for spelling in spellings:
                    yield from sentences((*said, word), paused + spelling)


@pytest.mark.parametrize(
    ("order", "exact"), [(1, True), (2, True), (3, True), (1, False), (2, False)]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_best_of_all_sentences(order, exact, seed, monkeypatch):
    monkeypatch.setattr(module, "_EXACT", 10**9 if exact else 0)
    random, hmms = np.random.default_rng(seed), triphones()
    text = [random.integers(len(LEXICON), size=3).tolist() for _ in range(4)]
    lm = kneser_ney(count_grams(text, order), len(LEXICON), order)
    scores = random.normal(0, 5, (FRAMES, len(hmms)))

    def total(said, phones):
        tokens = (START, *said, END)
        grams = (tokens[max(at - order + 1, 0) : at + 1] for at in range(1, len(tokens)))
        graph = sum(log_probability(lm, gram[:-1], gram[-1]) for gram in grams)
        graph += (len(said) + 1) * math.log(0.5) - WEIGHTS.insertion_penalty * len(said)
        return best_timing(phones, hmms, scores) + WEIGHTS.lm_weight * graph

    best, said = max((total(*one), one[0]) for one in sentences() if one[1])
    search = Search(expand(module.word_graph(lm, LEXICON), hmms), WEIGHTS)
    search.push(scores)
    path = search.finish(layout_of(1))
    assert path.score == pytest.approx(best, abs=1e-4)
    sounds = [
        [LEXICON[word] for word in words if word >= 0] for words in (path.alignment.words, said)
    ]
    assert sounds[0] == sounds[1]
