"""PCEN and PNCC against their papers' equations, and VTLN against a planted vocal tract."""

import numpy as np
import pytest
import soundfile
import soxr
from scipy import fft, signal

import phonefront
from phonefront import Example
from phonefront.contracts.frames import audio_layout
from phonefront.testing import MemoryDataset, planted_dataset
from phonefront_plugins.features.pncc import _gammatones
from phonefront_plugins.features.vtln import Vtln
from support import features, noise

MEL = {"num_mel_bins": 30, "low_freq": 100, "high_freq": -400}
SOUND = noise(32000) * (1 + 20 * (np.arange(32000) % 6000 > 4000)).astype(np.float32)


def test_pcen_follows_its_equation_from_the_first_frames_level():
    energies = features(SOUND, {"fbank": {**MEL, "use_log_fbank": False}}).astype(float)
    weight = 1 - np.exp(-0.01 / 0.4)
    means = signal.lfilter([weight], [1, weight - 1], energies, 0, (1 - weight) * energies[:1])[0]
    expected = (energies / (1e-6 + means) ** 0.98 + 2) ** 0.5 - 2**0.5
    paper = {"time_constant": 0.4, "gain": 0.98, "bias": 2, "power": 0.5, "num_ceps": None}
    np.testing.assert_allclose(features(SOUND, {"pcen": paper}), expected, rtol=1e-4, atol=1e-5)


def lower_envelope(values):
    found = [0.9 * values[0]]
    for value in values[1:]:
        found.append(np.where(value >= found[-1], 0.999, 0.5) * (found[-1] - value) + value)
    return np.array(found)


def test_pncc_follows_its_equations():
    frames = np.lib.stride_tricks.sliding_window_view(SOUND.astype(float), 400)[::160]
    frames = frames - frames.mean(axis=1, keepdims=True)
    frames = frames - 0.97 * np.hstack([frames[:, :1], frames[:, :-1]])
    spectra = np.abs(fft.rfft(frames * np.hamming(400), 512)[:, :256]) ** 2
    power = spectra @ _gammatones(40, 512, 16000, 200).T
    padded = np.pad(power, ((2, 2), (0, 0)), "edge")
    medium = np.array([padded[m : m + 5].mean(axis=0) for m in range(len(power))])
    noise_level = lower_envelope(medium)
    rectified, peak, masked = np.maximum(medium - noise_level, 0), 0, []
    for value in rectified:
        masked.append(np.where(value >= 0.85 * peak, value, 0.2 * peak))
        peak = np.maximum(0.85 * peak, value)
    floor = lower_envelope(rectified)
    ratio = np.where(medium >= 2 * noise_level, np.maximum(masked, floor), floor) / medium
    smoothed = np.stack([ratio[:, max(n - 4, 0) : n + 5].mean(axis=1) for n in range(40)], axis=1)
    expected = fft.dct((power * smoothed) ** (1 / 15), norm="ortho")[:, :13]
    paper = {
        "window_type": "hamming",
        "low_freq": 200,
        "smoothing": 4,
        "floor": 0,
        "exponent": 1 / 15,
    }
    found = features(SOUND, {"pncc": {**paper, "normalize_power": False}})
    np.testing.assert_allclose(found, expected, atol=2e-3)
    loud, soft = (features(SOUND * n, {"pncc": {"normalize_power": True}}) for n in (1, 0.1))
    np.testing.assert_allclose(loud, soft, atol=2e-3)


def test_the_gammatones_are_scipys():
    filters = _gammatones(40, 8192, 16000, 200)
    for row in filters[[5, 20, 30]]:
        taps, _ = signal.gammatone(row.argmax() * 16000 / 8192, "fir", numtaps=2000, fs=16000)
        expected = np.abs(fft.rfft(taps, 8192)[:4096]) ** 2
        np.testing.assert_allclose(row / row.max(), expected / expected.max(), atol=0.03)


@pytest.mark.parametrize("name", ["pcen", "pncc"])
def test_digital_silence_leaves_no_trace(name):
    steady, gap = noise(48000), np.zeros(16000, np.float32)
    level = features(steady, name)[150:, 0]
    found = features(np.concatenate([gap, steady, gap, steady]), name)[:, 0]
    assert found[505:520].mean() == pytest.approx(level.mean(), abs=3 * float(level.std()))
    start = features(steady, name)[20:60, 0]
    assert found[120:160].mean() == pytest.approx(start.mean(), rel=0.1)


def test_vtln_finds_a_planted_change_in_the_vocal_tract(data):
    def speaker(folder, speed=1.0):
        audio = [soundfile.read(f, dtype="float32")[0] for f in sorted(folder.rglob("*.flac"))[:3]]
        played = (32768 * soxr.resample(one, 16000 * speed, 16000) for one in audio)
        return [Example("u", folder.name, one, audio_layout(16000)) for one in played]

    training = [
        one for folder in sorted(data.glob("libri-small/train/*")) for one in speaker(folder)
    ]
    step = Vtln(gaussians=32, rounds=1)
    hmms = planted_dataset(audio_layout(16000)).hmms
    step = step.bind(step.source, step.fit(MemoryDataset(training, hmms)))
    for folder in sorted(data.glob("libri-small/dev/*"))[:3]:
        slow, fast = (step.adapt(speaker(folder, speed))["warp"] for speed in (1 / 1.04, 1.04))
        assert slow - fast == pytest.approx(4, abs=1)  # in steps of 2%


def test_vtln_does_not_warp_on_little_speech_and_says_so(toy, warned):
    frontend = phonefront.load_frontend(
        {"frontend": [{"vtln": {"gaussians": 4}}]}, toy.root, jobs=1
    )
    assert not warned
    unwarped = features(SOUND, {"mfcc": {**MEL, "use_energy": False}})
    np.testing.assert_allclose(frontend(SOUND / 32768, 16000).values, unwarped, atol=1e-3)
    assert "are not warped" in warned[0]
