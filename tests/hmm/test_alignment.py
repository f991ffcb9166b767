import numpy as np
import pytest

from phonefront import Example, HmmSet, SeriesStream, Transcript
from phonefront.hmm import MixtureStream, align
from phonefront.hmm.graph import transcript_graph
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
    scores = np.full((len(example.values), len(hmms)), np.nan, np.float32)
    stream = MixtureStream(mixtures, np.arange(len(hmms)))
    search.push(scores, lazy=on_demand(stream, example.values))
    asked = ~np.isnan(scores)
    assert asked.any(axis=1).all() and asked.mean() < 0.1
    np.testing.assert_allclose(scores[asked], mixtures.score(example.values)[asked], atol=1e-3)
