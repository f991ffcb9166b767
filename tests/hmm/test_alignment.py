import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from phonefront import Example, HmmSet, SeriesStream, Transcript
from phonefront.hmm import MixtureStream, align
from phonefront.hmm.decoder import Decoder
from phonefront.hmm.graph import transcript_graph
from phonefront.hmm.lm import count_grams, kneser_ney
from phonefront.hmm.network import expand
from phonefront.hmm.on_demand import on_demand
from phonefront.hmm.search import Search, Weights
from phonefront.stats import Mixtures
from phonefront_plugins.classifiers import GmmHmm
from support.memory import layout_of, phone_names

PHONES, DIM = 150, 4


class Opaque(GmmHmm):
    """Its stream might have a memory, so every state must be scored at every frame."""

    def open_states(self, context, states):
        return SeriesStream([super().open_states(context, states)])


def planted(frames_a_state):
    random, hmms = np.random.default_rng(0), HmmSet.monophones(phone_names(PHONES))
    means, sizes = random.normal(0, 2, (len(hmms), DIM)), random.integers(1, 8, len(hmms))
    each = random.normal(np.repeat(means, sizes, axis=0), 0.2)
    mixtures = Mixtures(sizes, np.repeat(1 / sizes, sizes), each, np.ones_like(each))
    learned = {"hmms": hmms, "mixtures": mixtures.to_arrays()}
    words = random.integers(1, PHONES, (120, 2, 2)).tolist()
    transcript = Transcript(tuple((tuple(a), tuple(b[:1])) for a, b in words))
    spoken = [phone for word in transcript.words for phone in word[random.integers(2)]]
    states = np.repeat(3 * np.array(spoken)[:, None] + np.arange(3), frames_a_state)
    values = random.normal(means[states], 0.5).astype(np.float32)
    return Example("u", "s", values, layout_of(DIM), transcript), learned, spoken


@pytest.mark.parametrize("frames_a_state", [1, 2, 6])
def test_skipping_the_states_out_of_reach_changes_no_path(frames_a_state):
    """At one frame a state, the best path runs along the very edge of what can be reached."""
    example, learned, spoken = planted(frames_a_state)
    narrow, full = (
        align(kind().bind(example.layout, learned), example) for kind in (GmmHmm, Opaque)
    )
    assert narrow.phones.tolist() == full.phones.tolist() == spoken
    assert np.array_equal(narrow.starts, full.starts)


def test_the_scores_on_demand_are_the_mixtures_own_and_few_are_asked_for():
    example, learned, _ = planted(3)
    mixtures, hmms = Mixtures(**learned["mixtures"]), learned["hmms"]
    search = Search(expand(transcript_graph(example.transcript, PHONES), hmms), Weights(), beam=30)
    (lazy,) = on_demand(
        MixtureStream(mixtures, np.arange(len(hmms))), values := example.values[:999]
    )
    lazy.scores[:] = np.nan
    search.push(lazy)
    scores = lazy.scores.T[: len(values)]
    asked = ~np.isnan(scores)
    assert asked.any(axis=1).all() and asked.mean() < 0.15
    np.testing.assert_allclose(scores[asked], mixtures.score(values)[asked], atol=1e-3)


def decoder_of(kind, example, learned):
    network = expand(
        kneser_ney(count_grams([range(PHONES)], 1), PHONES, 1).graph(), learned["hmms"]
    )
    return Decoder(kind().bind(example.layout, learned), network, 8, 5000, None)


def test_decoding_with_scores_on_demand_gives_the_path_of_all_the_scores():
    example, learned, spoken = planted(3)
    decoder = decoder_of(GmmHmm, example, learned)
    (full,) = decoder.best_paths(decoder.scores(example), [Weights()])
    assert np.array_equal(decoder.decode(example, Weights()).starts, full.starts)
    assert Levenshtein.distance(full.phones.tolist(), spoken) < 0.1 * len(spoken)


def test_a_plugin_decodes_by_its_own_scores_though_it_aligns_by_mixtures():
    class Deaf(GmmHmm):
        def score(self, values):
            return np.tile(np.float32(self.hmms.phone == 7), (len(values), 1))

    example, learned, _ = planted(1)
    assert set(decoder_of(Deaf, example, learned).decode(example, Weights()).phones) == {7}
