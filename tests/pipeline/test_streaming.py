import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonefront import Context, Example, FramedExtractor, PhonefrontError
from support import chain_of, features, in_chunks, noise

FRONTENDS = [
    ["mfcc"],
    [{"plp": {"dither": 1}}, "deltas"],
    [{"fbank": {"snip_edges": False}}, {"splice": {"left": 2, "right": 1, "stride": 2}}],
    [{"fbank": {"snip_edges": False, "frame_length": 8, "frame_shift": 20}}],
    [{"fbank": {"frame_length": 8, "frame_shift": 20}}, "cmvn"],
    ["mfcc", {"cmvn": {"scope": "sliding", "cmn_window": 6, "min_cmn_window": 3}}],
    ["mfcc", {"cmvn": {"scope": "sliding", "cmn_window": 3, "min_cmn_window": 8}}],
    ["mfcc", {"cmvn": {"scope": "sliding", "cmn_window": 7, "center": True}}],
    [{"concat": [["mfcc", "deltas"], [{"fbank": {"frame_length": 80}}]]}],
    [{"concat": [[{"mfcc": {"frame_length": 80}}], [{"plp": {"snip_edges": False}}]]}],
    [{"rasta-plp": {"compression": "j", "dither": 1}}, "difference"],
    [{"concat": ["lpcc", "energy"]}, {"average": {"length": 50}}, {"frame-rate": {"rate": 70}}],
    ["spectral-peaks", {"frame-rate": {"rate": 50}}],
    [{"spectral-peaks": {"frame_length": 7, "frame_shift": 16}}],
    [
        "envelopes",
        {"modcrossgram": {"select": "random", "pairs": 9, "max_lag": 2}},
        {"frame-rate": {"rate": 100}},
    ],
    ["mfcc", {"concat": [["columns"], [{"splice": {"left": 0, "right": 3}}]]}],
]


@pytest.mark.parametrize("steps", FRONTENDS, ids=str)
@given(length=st.integers(0, 4000), sizes=st.lists(st.integers(0, 700), min_size=1).filter(any))
def test_any_chunking_gives_the_offline_result(steps, length, sizes):
    chain, samples = chain_of(*steps), noise(length)
    offline = chain.process([Example("u", "s", samples, chain.source)])[0].values
    streamed = in_chunks(chain.open(Context("u")), samples, sizes)
    assert streamed.shape == offline.shape == (len(offline), chain.layout().dim)
    np.testing.assert_allclose(streamed, offline, 0, 1e-4)


@pytest.mark.parametrize("steps", FRONTENDS, ids=str)
def test_frames_arrive_within_the_declared_lookahead(steps):
    chain, samples = chain_of(*steps), noise(5000)
    stream, emitted = chain.open(Context()), 0
    times = chain.layout().times(len(features(samples, *steps)))
    for end in range(20, 5001, 20):
        emitted += len(stream.push(samples[end - 20 : end]))
        assert emitted >= np.sum(times + chain.lookahead() < end / 16000 - 1e-9)


def test_branches_are_joined_by_time():
    samples = noise(8000)
    joined = features(samples, {"concat": [["mfcc"], [{"fbank": {"frame_length": 65}}]]})
    long = features(samples, {"fbank": {"frame_length": 65}})
    # Centres at 12.5 ms and 32.5 ms put the long windows two frames behind.
    assert len(joined) == len(long) + 4 == 48
    assert (joined[2:-2, 13:] == long).all()
    assert (joined[0, 13:] == long[0]).all()
    assert (joined[-1, 13:] == long[-1]).all()


def test_a_name_used_by_two_branches_gets_their_numbers():
    names = chain_of({"concat": ["mfcc", {"mfcc": {"num_ceps": 2}}]}).layout().names
    assert (*names[:3], *names[-1:]) == ("mfcc_energy#0", "mfcc1#0", "mfcc2", "mfcc1#1")


@pytest.mark.parametrize(
    ("option", "message"),
    [({"frame_shift": 16}, "100 and 62.5 frames"), ({"sample_frequency": 8000}, "8000 and 16000")],
)
def test_branches_at_different_rates_are_refused(option, message):
    with pytest.raises(PhonefrontError, match=message):
        chain_of({"concat": ["mfcc", {"plp": option}]})


def test_speaker_adaptation_cannot_stream():
    with pytest.raises(PhonefrontError, match=r"cmvn needs all of a speaker's audio; use .*online"):
        chain_of("mfcc", {"cmvn": {"scope": "speaker"}}).open(Context())


@pytest.mark.parametrize("length", [81, 250, 1000])
def test_unsnipped_windows_mirror_the_signal(length):
    class Windows(FramedExtractor):
        name = "windows"

        def columns(self):
            return [str(index) for index in range(self.window_size)]

        def apply(self, windows):
            return windows

    samples = np.arange(length, dtype=np.float32)
    windows = in_chunks(Windows(snip_edges=False).open(Context()), samples, [7])
    wanted = (np.arange((length + 80) // 160)[:, None] * 160 - 120 + np.arange(400)) % (2 * length)
    assert (windows == np.minimum(wanted, 2 * length - 1 - wanted)).all()
