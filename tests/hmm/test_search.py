import itertools

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from phonefront import HmmSet, Transcript
from phonefront.hmm import lattice
from phonefront.hmm.graph import transcript_graph
from phonefront.hmm.lattice import LatticeSearch
from phonefront.hmm.lm import END, START, count_grams, kneser_ney
from phonefront.hmm.network import expand
from phonefront.hmm.search import Search, Weights
from phonefront.stats import Mixtures
from support.memory import layout_of, phone_names
from support.ngrams import log_probability

LAYOUT = layout_of(1)


def random_lm(random, phones, order):
    sequences = [random.integers(phones, size=8).tolist() for _ in range(6)]
    return kneser_ney(count_grams(sequences, order), phones, order)


def search(graph, hmms, scores, weights=None, **pruning):
    searching = Search(expand(graph, hmms), weights or Weights(), **pruning)
    searching.push(scores)
    return searching.finish(LAYOUT)


def test_a_boost_of_silence_is_as_if_its_scores_were_higher():
    random, hmms = np.random.default_rng(0), HmmSet.monophones(phone_names(5))
    graph, scores = random_lm(random, 5, 2).graph(), random.normal(0, 3, (400, 15))
    boosted = Search(expand(graph, hmms).with_silence_boost(1.0), Weights())
    boosted.push(scores)
    found, plain = boosted.finish(LAYOUT).alignment, search(graph, hmms, scores).alignment
    expected = search(graph, hmms, scores + (hmms.phone == 0)).alignment
    assert np.array_equal(found.starts, expected.starts)
    assert found.phones.tolist() == expected.phones.tolist() != plain.phones.tolist()


def test_viterbi_gives_hmmlearns_path_and_score():
    random, phones, states = np.random.default_rng(0), 5, 15
    hmms, lm = HmmSet.monophones(phone_names(phones)), random_lm(random, phones, 2)
    hmms.stay[:] = random.uniform(0.3, 0.8, states)

    # hmmlearn cannot insist on a final state, so one more state and frame stand for the end.
    peer = pytest.importorskip("hmmlearn.hmm").GMMHMM(states + 1, n_mix=2, random_state=0)
    peer.startprob_, peer.transmat_ = np.zeros(states + 1), np.diag([*hmms.stay, 1])
    peer.startprob_[::3] = [np.exp(log_probability(lm, (START,), p)) for p in (*range(phones), END)]
    for state, leave in enumerate(1 - hmms.stay):
        if state % 3 < 2:
            peer.transmat_[state, state + 1] = leave
        else:
            onward = [log_probability(lm, (state // 3,), p) for p in (*range(phones), END)]
            peer.transmat_[state, ::3] = leave * np.exp(onward)
    peer.weights_ = random.dirichlet([4, 4], states + 1)
    peer.means_ = random.normal(0, 1, (states + 1, 2, 3))
    peer.covars_ = random.uniform(0.5, 1.5, (states + 1, 2, 3))
    peer.means_[-1], peer.covars_[-1] = 1000, 1 / (2 * np.pi)  # a density of exactly 1
    frames = random.normal(0, 1.3, (400, 3)).astype(np.float32)
    score, path = peer.decode(np.vstack([frames, np.full(3, 1000)]))

    tables = (
        peer.weights_[:-1].ravel(),
        peer.means_[:-1].reshape(-1, 3),
        peer.covars_[:-1].reshape(-1, 3),
    )
    found = search(lm.graph(), hmms, Mixtures(np.full(states, 2), *tables).score(frames))
    assert hmms.states(found.alignment, LAYOUT.times(400)).tolist() == path[:-1].tolist()
    assert found.score == pytest.approx(score, abs=1e-3)


def untied_triphones(random, phones):
    """One state for each phone in each context."""
    left, phone, right = np.array(list(itertools.product(range(phones), repeat=3))).T
    one_of = np.eye(phones, dtype=bool)
    stay = random.uniform(0.2, 0.8, len(phone))
    return HmmSet(
        phone_names(phones),
        phone,
        np.ones((len(phone), 1), bool),
        one_of[left],
        one_of[right],
        stay,
    )


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_context_and_long_histories_match_exhaustive_search(order, seed):
    random, frames, weights = np.random.default_rng(seed), 6, Weights(1.7, -0.8)
    hmms, lm = untied_triphones(random, 3), random_lm(random, 3, order)
    scores = random.normal(0, 3, (frames, len(hmms))).astype(np.float32)

    def total(phones, cuts):
        tokens, padded, edges = (START, *phones, END), (0, *phones, 0), (0, *cuts, frames)
        language = sum(log_probability(lm, tokens[:i], tokens[i]) for i in range(1, len(tokens)))
        result = weights.lm_weight * (language - weights.insertion_penalty * len(phones))
        for i in range(len(phones)):
            state = np.ravel_multi_index(padded[i : i + 3], (3, 3, 3))
            result += scores[edges[i] : edges[i + 1], state].sum() + np.log(1 - hmms.stay[state])
            result += (edges[i + 1] - edges[i] - 1) * np.log(hmms.stay[state])
        return result

    best, spoken = max(
        (total(phones, cuts), phones)
        for count in range(1, frames + 1)
        for phones in itertools.product(range(3), repeat=count)
        for cuts in itertools.combinations(range(1, frames), count - 1)
    )
    found = search(lm.graph(), hmms, scores, weights)
    assert tuple(found.alignment.phones) == spoken
    assert found.score == pytest.approx(best, abs=1e-4)


def planted(hmms, phones, frames_a_state=2):
    states = np.repeat(
        [3 * phone + position for phone in phones for position in range(3)], frames_a_state
    )
    return np.where(np.arange(len(hmms)) == states[:, None], 0, -8).astype(np.float32)


@pytest.mark.parametrize("spoken", [[1, 2, 1], [0, 3, 0, 1, 0], [1, 2, 0, 1], [0, 3, 1]])
def test_alignment_finds_the_pauses_and_pronunciations_that_were_spoken(spoken):
    hmms = HmmSet.monophones(phone_names(4))
    graph = transcript_graph(Transcript((((1, 2), (3,)), ((1,),))))
    alignment = search(graph, hmms, planted(hmms, spoken)).alignment
    assert alignment.phones.tolist() == spoken
    np.testing.assert_allclose(
        alignment.starts.ravel(), 0.02 * np.arange(3 * len(spoken)), atol=1e-9
    )
    assert alignment.words[alignment.phones > 0][-1] == 1


@pytest.mark.parametrize("frames", [0, 2, 5])
def test_too_few_frames_give_an_incomplete_path(frames):
    hmms = HmmSet.monophones(phone_names(3))
    graph = transcript_graph(Transcript((((1, 2),),)))
    assert not search(graph, hmms, np.zeros((frames, 9), np.float32)).complete


def test_a_long_pruned_search_keeps_the_path_and_not_the_frames():
    random, hmms = np.random.default_rng(0), HmmSet.monophones(phone_names(8))
    spoken = random.integers(8, size=5000)
    scores = planted(hmms, spoken, 4)
    searching = Search(expand(random_lm(random, 8, 3).graph(), hmms), Weights(), 30, max_active=40)
    for chunk in np.array_split(scores + random.normal(0, 0.5, scores.shape), 700):
        searching.push(chunk)
    assert searching.finish(LAYOUT).alignment.phones.tolist() == spoken.tolist()
    assert len(searching._records) == 1 << 17


def noisy_speech(phones, order, count, noise):
    random, hmms = np.random.default_rng(0), HmmSet.monophones(phone_names(phones))
    hmms.stay[:] = random.uniform(0.3, 0.8, len(hmms))
    scores = planted(hmms, random.integers(phones, size=count)) / 4
    return random_lm(random, phones, order).graph(), hmms, random.normal(scores, noise)


def lattice_paths(graph, hmms, scores, candidates):
    network = expand(graph, hmms)
    searching = LatticeSearch(network, candidates[0], np.inf, 10**6, candidates)
    for chunk in np.array_split(scores, 3):
        searching.push(chunk)
    return searching.paths()


CANDIDATES = [Weights.balanced(w, p) for w in (1, 0.5, 0.7, 1.4, 2) for p in (0, -2, -1, 1, 2)]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_lattice_gives_each_weights_the_path_of_their_own_search(order, monkeypatch):
    monkeypatch.setattr(lattice, "_LATTICE_BEAM", 15.0)
    graph, hmms, scores = noisy_speech(6, order, 40, 2)
    expected = [search(graph, hmms, scores, one).alignment.phones.tolist() for one in CANDIDATES]
    assert len(set(map(tuple, expected))) > 10
    assert lattice_paths(graph, hmms, scores, CANDIDATES) == expected


def test_a_lattice_that_is_made_in_parts_or_lacks_room_keeps_the_best_path(monkeypatch):
    graph, hmms, scores = noisy_speech(6, 2, 300, 0.3)
    expected = search(graph, hmms, scores).alignment.phones.tolist()
    monkeypatch.setattr(lattice, "_USUAL_LINKS", 50)
    assert lattice_paths(graph, hmms, scores, [Weights()]) == [expected]
    monkeypatch.setattr(lattice, "_MOST_VISITS", 10_000)
    (in_four_parts,) = lattice_paths(graph, hmms, scores, [Weights()])
    assert Levenshtein.distance(in_four_parts, expected) <= 3


@pytest.mark.parametrize("scores", [np.zeros((0, 9)), np.zeros((1, 9)), np.full((9, 9), -np.inf)])
def test_a_lattice_with_no_whole_path_gives_what_the_search_does(scores):
    graph, hmms, _ = noisy_speech(3, 2, 1, 0)
    expected = search(graph, hmms, scores).alignment.phones.tolist()
    assert lattice_paths(graph, hmms, scores, [Weights()]) == [expected]


def test_a_commit_beam_makes_phones_final_sooner_and_chunks_change_nothing():
    graph, hmms, scores = noisy_speech(6, 3, 300, 1.2)

    def live(chunk, **limits):
        searching, phones, waits = Search(expand(graph, hmms), Weights(), 30, **limits), [], []
        for start in range(0, len(scores), chunk):
            searching.push(scores[start : start + chunk])
            final = searching.settle(LAYOUT)
            phones += final.phones.tolist()
            waits += ((start + chunk) / LAYOUT.rate - final.ends).tolist()
        return phones + searching.finish(LAYOUT).alignment.phones.tolist(), np.median(waits)

    (exact, slow), (early, quick) = live(1), live(1, commit_beam=5)
    assert quick < 0.7 * slow
    assert Levenshtein.distance(exact, early) < 0.02 * len(exact)
    assert live(37, commit_beam=5)[0] == early
