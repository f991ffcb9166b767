from dataclasses import replace

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from phonefront import Classifier, Example, HmmSet, PhonefrontError, SeriesStream, Transcript
from phonefront.hmm import MixtureStream, align
from phonefront.hmm.decoder import Decoder
from phonefront.hmm.graph import transcript_graph
from phonefront.hmm.lm import count_grams, kneser_ney
from phonefront.hmm.network import expand
from phonefront.hmm.on_demand import on_demand
from phonefront.hmm.search import Search, Weights
from phonefront.host.command_state import reset_all
from phonefront.simd import LANES
from phonefront.stats import Mixtures
from phonefront_plugins.classifiers import GmmHmm
from support.memory import layout_of, phone_names

PHONES, DIM = 150, 4


class Opaque(GmmHmm):
    """Hides its `MixtureStream`, so that every state is scored in every frame."""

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
    """With one frame in each state, the best path enters every state as early as it can."""
    example, learned, spoken = planted(frames_a_state)
    narrow, full = (
        align(kind().bind(example.layout, learned), example) for kind in (GmmHmm, Opaque)
    )
    assert narrow.phones.tolist() == full.phones.tolist() == spoken
    assert np.array_equal(narrow.starts, full.starts)


def test_a_kept_network_gets_the_new_self_loops_and_no_other_tying_uses_it():
    example, learned, _ = planted(3)
    blurred = replace(example, values=example.values / 3)
    hmms, random = learned["hmms"], np.random.default_rng(0)
    others = replace(hmms, stay=random.uniform(0.05, 0.99, len(hmms)))
    swapped = replace(hmms, position=hmms.position[:, ::-1].copy())

    def starts(own):
        return align(
            GmmHmm().bind(example.layout, learned | {"hmms": own}), blurred
        ).starts.tolist()

    one_after_another = [starts(own) for own in (hmms, others, swapped)]
    afresh = [reset_all() or starts(own) for own in (hmms, others, swapped)]
    assert one_after_another == afresh
    assert afresh[1] != afresh[0] != afresh[2]


def test_the_scores_on_demand_are_the_mixtures_own_and_few_are_asked_for():
    example, learned, _ = planted(3)
    mixtures, hmms = Mixtures(**learned["mixtures"]), learned["hmms"]
    search = Search(expand(transcript_graph(example.transcript, PHONES), hmms), Weights(), beam=30)
    stream, asked_for = MixtureStream(mixtures, np.arange(len(hmms))), []
    # In a block of one vector's frames, a state is scored at most once, so none is overwritten.
    for values in example.values[: 62 * LANES].reshape(-1, LANES, DIM):
        (lazy,) = on_demand(stream, values)
        search.push(lazy)
        asked_for.append(len(asked := np.flatnonzero(lazy.since >= 0)))
        expected = mixtures.score(values)
        for state, first in zip(asked, lazy.since[asked], strict=True):
            found = lazy.scores[state, : LANES - first]
            np.testing.assert_allclose(found, expected[first:, state], atol=1e-3)
    assert min(asked_for) > 0 and np.mean(asked_for) < 0.15 * len(hmms)


def decoder_of(kind, example, learned):
    network = expand(
        kneser_ney(count_grams([range(PHONES)], 1), PHONES, 1).graph(), learned["hmms"]
    )
    return Decoder(kind().bind(example.layout, learned), network, 8, 5000, None)


def with_all_scores(decoder, example):
    search = decoder.search(Weights())
    search.push(decoder.classifier.score(example.values))
    return search.finish(example.layout).alignment


def test_decoding_with_scores_on_demand_gives_the_path_of_all_the_scores():
    example, learned, spoken = planted(3)
    decoder = decoder_of(GmmHmm, example, learned)
    full = with_all_scores(decoder, example)
    assert np.array_equal(decoder.decode(example, Weights()).starts, full.starts)
    assert Levenshtein.distance(full.phones.tolist(), spoken) < 0.1 * len(spoken)


class OwnMixtures(Classifier):
    """A third party's classifier, which shares no code with the built-in GMM."""

    name = "own-mixtures"

    def score(self, values):
        return Mixtures(**self.learned["mixtures"]).score(values)

    def open(self, context):
        return MixtureStream(Mixtures(**self.learned["mixtures"]))


def test_any_mixture_stream_is_scored_on_demand_and_an_overridden_score_is_not(monkeypatch):
    class OnlyPhoneSeven(GmmHmm):
        def score(self, values):
            return np.tile(np.float32(self.hmms.phone == 7), (len(values), 1))

    example, learned, spoken = planted(3)
    decoder = decoder_of(OwnMixtures, example, learned)
    dense = with_all_scores(decoder, example)
    assert Levenshtein.distance(dense.phones.tolist(), spoken) < 0.1 * len(spoken)

    monkeypatch.setattr(Mixtures, "score", lambda *_, **__: pytest.fail("every state was scored"))
    found = decoder.decode(example, Weights())
    assert found.phones.tolist() == dense.phones.tolist()
    assert np.array_equal(found.starts, dense.starts)
    overridden = decoder_of(OnlyPhoneSeven, example, learned).decode(example, Weights())
    assert set(overridden.phones) == {7}


def test_a_mixture_stream_that_ignores_the_states_asked_for_is_refused():
    class AllStates(OwnMixtures):
        def open_states(self, context, states):
            return self.open(context)

    example, learned, _ = planted(1)
    with pytest.raises(PhonefrontError, match="own-mixtures gave shape"):
        align(AllStates().bind(example.layout, learned), example)
