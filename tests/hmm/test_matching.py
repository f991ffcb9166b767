import numpy as np
import pytest

from phonefront import Layout, Transcript
from phonefront.contracts.labels import ANY_PHONES
from phonefront.hmm.matching import match

PHONES, FRAMES = 30, 9
LAYOUT = Layout((), 100, 0.005)


def words(count, seed):
    return [
        (tuple(one),)
        for one in np.random.default_rng(seed).integers(1, PHONES, (count, 4)).tolist()
    ]


def heard(said):
    """Posteriors in which one phone in four is mistaken, with a pause after every tenth word."""
    random = np.random.default_rng(0)
    spoken = [(*one, 0, 0, 0, 0) if n % 10 == 0 else one for n, (one,) in enumerate(said, 1)]
    phones = np.concatenate(spoken)
    wrong = (random.random(len(phones)) < 0.25) & (phones > 0)
    found = np.where(wrong, random.integers(1, PHONES, len(phones)), phones)
    odds = (np.eye(PHONES)[found] + 0.1 * np.eye(PHONES)[phones] + 0.002).repeat(FRAMES, axis=0)
    return np.array_split(odds / odds.sum(axis=1, keepdims=True), 7)


def matched(spoken, written):
    return match(heard(spoken), LAYOUT, 3, Transcript(tuple(written)))


A, B, C = words(100, 1), words(100, 2), words(100, 3)
SECONDS = 110 * 4 * FRAMES / 100  # the duration of each of A, B and C


def test_a_right_transcript_is_only_cut_at_pauses():
    found = matched(A + B, A + B)
    assert (found.words.tolist(), found.untranscribed) == (list(range(200)), [])
    assert len(set(found.transcript.spans)) > 2
    for number, (start, end) in enumerate(found.transcript.spans):
        assert start <= (number + number // 10) * 4 * FRAMES / 100 < end
    assert not matched(A[:20], A[:20]).transcript.spans


@pytest.mark.parametrize(
    ("spoken", "written", "kept", "gap"),
    [
        (A + B + C, B + C, range(200), 0),
        (A + B + C, A + C, range(200), 1),
        (A + B + C, A + B, range(200), 2),
        (B + C, A + B + C, range(100, 300), None),
        (A + C, A + words(3000, 4) + C, [*range(100), *range(3100, 3200)], None),
        (A, A + B + C, range(100), None),
        (A + B + C, A + words(50, 4) + C, [*range(100), *range(150, 250)], 1),
        (C[:10] + B[10:] + A + C, A + C, range(200), 0),  # an introduction quotes later text
    ],
)
def test_what_either_lacks_is_passed_over(spoken, written, kept, gap):
    found = matched(spoken, written)
    assert len(set(found.words.tolist()) ^ set(kept)) <= 2
    expected = [] if gap is None else [(gap * SECONDS, (gap + 1) * SECONDS)]
    np.testing.assert_allclose(found.untranscribed, expected, atol=0.8)


def test_a_word_or_two_that_are_not_heard_stay():
    found = matched(A + B, A + words(2, 5) + B)
    assert (found.words.tolist(), found.untranscribed) == (list(range(202)), [])


def test_a_tag_takes_a_long_stretch_without_a_mark():
    found = matched(A + B + C, [*A, ((ANY_PHONES,), ()), *C])
    assert (found.words.tolist(), found.untranscribed) == ([*range(100), *range(101, 201)], [])
    assert found.transcript.spans[100][0] == pytest.approx(2 * SECONDS, abs=0.5)


def test_a_transcript_that_fits_nowhere_is_left_whole():
    found = matched(A, B)
    assert (found.transcript, found.untranscribed) == (Transcript(tuple(B)), [])
