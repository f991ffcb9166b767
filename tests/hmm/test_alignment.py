import numpy as np
import pytest

from phonefront import Example, HmmSet, SeriesStream, Transcript
from phonefront.hmm import align
from phonefront.stats import Mixtures
from phonefront_plugins.classifiers import GmmHmm
from support.memory import layout_of, phone_names

PHONES, DIM = 150, 4


class Counting(GmmHmm):
    def open_states(self, context, states):
        self.learned["asked"].append(len(states))
        return super().open_states(context, states)


class Opaque(GmmHmm):
    """Its stream might have a memory, so every state must be scored at every frame."""

    def open_states(self, context, states):
        return SeriesStream([super().open_states(context, states)])


def planted(frames_a_state):
    random, hmms = np.random.default_rng(0), HmmSet.monophones(phone_names(PHONES))
    means = random.normal(0, 2, (len(hmms), DIM))
    mixtures = Mixtures(np.ones(len(hmms), int), np.ones(len(hmms)), means, np.ones_like(means))
    learned = {"hmms": hmms, "mixtures": mixtures.to_arrays(), "asked": []}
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
        align(kind().bind(example.layout, learned), example) for kind in (Counting, Opaque)
    )
    assert narrow.phones.tolist() == full.phones.tolist() == spoken
    assert np.array_equal(narrow.starts, full.starts)
    assert max(learned["asked"]) < 3 * len(set(spoken)) * 0.7
