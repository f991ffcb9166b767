import numpy as np

from phonefront.hmm import ContextMoments, tie_states
from support.memory import example_of, phone_names

PHONES = phone_names(7)


def planted_moments():
    """Phones 2, 3 and 4 sound alike, and phone 1 changes after them."""
    random = np.random.default_rng(0)
    spoken = [0]
    while len(spoken) < 3000:
        phone = random.integers(7)
        if phone != spoken[-1]:
            spoken.append(phone)
    means = np.array([-9, -4, 4, 4.1, 4.2, -3, -2.0])[spoken]
    means[1:] += 3 * ((np.array(spoken[1:]) == 1) & np.isin(spoken[:-1], [2, 3, 4]))
    values = random.normal(np.repeat(means, 3), 0.5)[:, None]
    halves = zip(np.split(values, 2), np.split(np.repeat(spoken, 3), 2), strict=True)
    first, second = (ContextMoments.of(1, 1, [example_of(*half)]) for half in halves)
    return first + second


def test_the_planted_context_is_split_first():
    hmms = tie_states(planted_moments(), PHONES, 1, states=8, min_frames=10)
    after = hmms.table[:, 1, 0, 0]
    assert len(hmms) == 8
    assert after[2] == after[3] == after[4] != after[5] == after[6] == after[0]


def test_every_context_has_exactly_one_state_with_enough_frames():
    stats = planted_moments()
    hmms = tie_states(stats, PHONES, 1, states=1000, min_frames=100)
    served = np.einsum("sl,sp,sr->lpr", hmms.left * 1, np.eye(7)[hmms.phone], hmms.right * 1)
    assert (served == 1).all()
    assert 30 < len(hmms) < 90
    assert np.bincount(hmms.table[tuple(stats.contexts.T)], stats.moments[:, 0]).min() >= 100
    assert (hmms.phone == 0).sum() == 1
