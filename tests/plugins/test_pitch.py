import numpy as np
import pytest

from phonefront.audio.reading import read_audio
from phonefront_plugins.pitch import tracker
from support import features


@pytest.fixture(scope="module")
def kaldi(data):
    folder = data / "kaldi-reference"
    samples = read_audio(folder / "features/speech.wav").samples
    return samples, lambda name: np.load(folder / f"pitch-and-warping/{name}.npy")


# A stream does not know the recording's loudness until it has heard some speech.
@pytest.mark.parametrize(("latency", "first"), [(None, 0), (100, 50)])
def test_pitch_is_kaldis_where_speech_is_voiced(kaldi, latency, first):
    samples, load = kaldi
    ours = features(samples, {"pitch": {"output": "raw", "max_frames_latency": latency}})
    theirs = load("pitch-raw")
    close = np.abs(ours[:, 1] / theirs[:, 1] - 1) < 0.01
    print(f"{close[theirs[:, 0] > 0.7].mean():.1%} of voiced frames, and {close.mean():.1%} of all")
    assert close[first:][theirs[first:, 0] > 0.7].mean() >= 0.99
    assert np.median(np.abs(ours[:, 0] - theirs[:, 0])) < 1e-3


def test_the_processed_features_are_kaldis(kaldi):
    samples, load = kaldi
    np.testing.assert_allclose(features(samples, "pitch"), load("pitch"), atol=0.03)


@pytest.mark.parametrize(("name", "warp"), [("mfcc", 0.9), ("fbank", 1.1)])
def test_warped_features_are_kaldis(kaldi, name, warp):
    samples, load = kaldi
    gap = np.abs(features(samples, {name: {"vtln_warp": warp}}) - load(f"{name}-vtln-{warp}")).max()
    print(f"at most {gap:.4f} from Kaldi")
    assert gap < 0.002


@pytest.mark.parametrize(("rate", "snip"), [(8000, True), (16000, False), (44100, True)])
def test_a_long_glide_is_followed(rate, snip):
    def hertz(seconds):
        return 150 + 60 * np.sin(seconds)

    phase = 2 * np.pi * np.cumsum(hertz(np.arange(25 * rate) / rate)) / rate
    voice = sum(3000 / n * np.sin(n * phase) for n in range(1, 5))
    options = {"output": "raw", "sample_frequency": rate, "snip_edges": snip}
    found = features(voice, {"pitch": options})
    assert len(found) == (2498 if snip else 2500)
    np.testing.assert_allclose(
        found[3:-3, 1], hertz(0.0125 + np.arange(len(found)) / 100)[3:-3], 0.015
    )


def test_the_linear_time_search_is_viterbi():
    costs, lags = np.random.default_rng(0).random((40, 30)), np.arange(30)
    totals, expected = np.zeros(30), np.zeros(30)
    previous, _ = tracker.advance(totals, costs, 0.01)
    for frame, row in enumerate(costs):
        moves = expected + 0.01 * (lags[:, None] - lags) ** 2
        assert previous[frame].tolist() == moves.argmin(axis=1).tolist()
        expected = moves.min(axis=1) + row
    np.testing.assert_allclose(totals, expected - expected.min(), atol=1e-9)
