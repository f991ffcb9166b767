import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from support import chain_of, features, noise


def test_lpcc_recovers_the_cepstrum_of_a_known_filter():
    poles = 0.9 * np.exp([0.5j, -0.5j, 1.7j, -1.7j])
    signal = scipy.signal.lfilter([1], np.poly(poles).real, noise(80000))
    options = {
        "lpc_order": 4,
        "frame_length": 200,
        "preemphasis_coefficient": 0,
        "cepstral_lifter": 0,
    }
    expected = [(poles**n).sum().real / n for n in range(1, 13)]
    np.testing.assert_allclose(
        features(signal, {"lpcc": options}).mean(axis=0)[1:], expected, atol=0.01
    )


def changing_noise():
    colours = np.random.default_rng(1).uniform(-0.9, 0.9, 30)
    return np.concatenate(
        [scipy.signal.lfilter([1], [1, c], noise(1600, n)) for n, c in enumerate(colours)]
    )


def test_log_rasta_removes_a_channel_that_plp_keeps():
    signal = changing_noise()
    filtered = 3 * scipy.signal.lfilter([1, 0.7], [1], signal)
    rasta, plp = (
        np.abs(features(signal, s) - features(filtered, s))[100:].mean()
        for s in ("rasta-plp", "plp")
    )
    assert rasta < 0.05 * plp
    assert features(signal, "rasta-plp").std(axis=0).mean() > 10 * rasta


def test_j_rasta_is_less_moved_by_steady_noise():
    gate = np.repeat(np.arange(30) % 3 > 0, 1600)
    signal = changing_noise() * gate + noise(48000, 50) / 300

    def moved(**options):
        clean, noisy = (
            features(s, {"rasta-plp": options}) for s in (signal, signal + noise(48000, 51) / 30)
        )
        return np.abs(clean - noisy)[:, 0].mean() / clean[:, 0].std()

    assert moved(compression="j", j=1e-7) < 0.5 * moved()


def test_the_rasta_filter_is_the_published_one():
    # A rise in level alone moves only C0, by a third of the filter's response to that step.
    tone = sum(np.sin(2 * np.pi * 100 * k * np.arange(16000) / 16000 + k * k) for k in range(1, 80))
    louder = 1000 * tone * np.where(np.arange(16000) < 8000, 1, np.e)
    c0 = features(louder, {"rasta-plp": {"frame_length": 10}})[:, 0]
    expected = scipy.signal.lfilter(
        [0.2, 0.1, 0, -0.1, -0.2], [1, -0.94], 2.0 * (np.arange(102) >= 50)
    )
    np.testing.assert_allclose(c0 - c0[0], expected[2:] / 3, atol=1e-3)


@pytest.mark.parametrize("name", ["lpcc", "rasta-plp", "energy", "spectral-peaks", "envelopes"])
@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize("kind", ["silence", "dc", "clipping"])
def test_every_extractor_stays_finite(name, rate, kind):
    samples = {
        "silence": np.zeros(rate),
        "dc": np.full(rate, 9000),
        "clipping": np.sign(noise(rate)) * 32767,
    }[kind]
    step = {name: {"sample_frequency": rate}}
    values = features(samples, step)
    assert len(values) == pytest.approx(chain_of(step).layout().rate, abs=3)
    assert np.isfinite(values).all()
