import itertools

import numpy as np
import pytest

from phonefront import HmmSet
from phonefront.hmm.confidence import phone_pooling
from phonefront.hmm.lattice import LatticeSearch
from phonefront.hmm.lm import END, START, count_grams, kneser_ney, uniform
from phonefront.hmm.network import expand
from phonefront.hmm.search import Search, Weights
from phonefront.hmm.word_graph import word_graph
from support.memory import layout_of, phone_names
from support.ngrams import log_probability

PHONES, FRAMES = 3, 6
HMMS, LAYOUT = HmmSet.ctc(phone_names(PHONES)), layout_of(1)


def collapsed(path):
    return tuple(label for label, _ in itertools.groupby(path) if label != PHONES)


def best_of_every_path(scores, weights, language):
    """Try each way to give every frame a phone or the blank."""
    acoustic = {}
    for path in itertools.product(range(PHONES + 1), repeat=len(scores)):
        own, phones = scores[range(len(scores)), path].sum(), collapsed(path)
        acoustic[phones] = max(own, acoustic.get(phones, -np.inf))
    return max(
        (own + weights.lm_weight * (language(said) - weights.insertion_penalty * len(said)), said)
        for said, own in acoustic.items()
    )


@pytest.mark.parametrize("order", [0, 1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_and_its_lattice_match_an_exhaustive_search(order, seed):
    random = np.random.default_rng(seed)
    text = [random.integers(PHONES, size=8).tolist() for _ in range(6)]
    lm = kneser_ney(count_grams(text, order), PHONES, order) if order else uniform(PHONES)
    scores = random.normal(0, 2, (FRAMES, PHONES + 1)).astype(np.float32)
    network, grid = expand(lm.graph(), HMMS), [Weights(0.8, -1.5), Weights(0.6, -1.0)]

    def language(phones):
        tokens = (START, *phones, END)
        return sum(log_probability(lm, tokens[:n], tokens[n]) for n in range(1, len(tokens)))

    (score, phones), (_, other) = (best_of_every_path(scores, one, language) for one in grid)
    (search := Search(network, grid[0])).push(scores)
    path = search.finish(LAYOUT)
    assert tuple(phone for phone in path.alignment.phones if phone >= 0) == phones
    assert path.score == pytest.approx(score + FRAMES * np.log(0.5), abs=1e-4)

    (search := LatticeSearch(network, grid[0], 1000, 10**6, grid)).push(scores)
    assert [tuple(p for p in one if p >= 0) for one in search.paths()] == [phones, other]
    assert (lm.order, lm.is_uniform) == (order or 1, order == 0)


def test_posteriors_count_the_blank_as_silence():
    pooled = phone_pooling(HMMS, 1.0)(np.log([[0.1, 0.4, 0.05, 0.45]]))
    np.testing.assert_allclose(pooled, [[0.55, 0.4, 0.05]])


@pytest.mark.parametrize(
    ("path", "words"), [((1, 1, 2, 2), [0]), ((3, 1, 3, 2, 3, 2), [0, 1]), ((1, 2, 2, 2, 3), [0])]
)
def test_words_are_decoded_and_only_a_blank_parts_two_equal_phones(path, words):
    graph = word_graph(uniform(2), [[(1, 2)], [(2,)]])
    (search := Search(expand(graph, HMMS), Weights(1, -5))).push(
        50 * np.eye(4, dtype="f4")[[*path]]
    )
    assert [word for word in search.finish(LAYOUT).alignment.words if word >= 0] == words
