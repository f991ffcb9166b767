"""Measures each effect's output, and checks that it stays aligned in time with the input."""

import re

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal, special

import phonefront
from phonefront import PhonefrontError, apply_effects
from phonefront.discovery.registry import registry
from phonefront.testing import check_step
from support import noise

RATE = 16000
SOUND = noise(4 * RATE) / 32768


def decibels(first, second):
    return 10 * np.log10(np.var(first) / np.var(second))


def added(options, samples=SOUND, **more):
    return apply_effects({"noise": options}, samples, RATE, **more) - samples


def saved(path, samples, rate=RATE):
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, samples, rate, "FLOAT")
    return path


def tone(hertz, seconds=1, rate=RATE):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)


def pitch_of(samples):
    return np.abs(np.fft.rfft(samples[:RATE], RATE)).argmax()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("noise", {}),
        ("noise", {"source": "babble"}),
        ("reverb", {"rt60": 0.1}),
        ("band", {}),
        ("codec", {}),
        ("codec", {"format": "opus"}),
        ("speed", {"factor": 1.1}),
        ("gain", {"db": {"from": -6, "to": 0}}),
        ("denoise", {}),
    ],
)
def test_conformance(name, options):
    check_step(registry().step(name)(**options))


@pytest.mark.parametrize(("colour", "octave_db"), [("white", 0), ("pink", -3), ("brown", -6)])
def test_noise_has_its_level_and_colour(colour, octave_db):
    found = added({"source": colour, "snr": 10})
    assert decibels(SOUND, found) == pytest.approx(10, abs=0.01)
    power = np.abs(np.fft.rfft(found)) ** 2
    slope = 10 * np.log10(power[8000:16000].mean() / power[4000:8000].mean())
    assert slope == pytest.approx(octave_db, abs=0.4)


def test_each_utterance_and_each_use_gets_different_noise():
    options = {"snr": {"from": 5, "to": 20}}
    snrs = [decibels(SOUND, added(options, utterance=key)) for key in "abcdefga"]
    assert snrs[0] == snrs[-1]
    assert 5 <= min(snrs) < max(snrs) - 5 <= 15
    twice = apply_effects([{"noise": {"snr": 30}}] * 2, SOUND, RATE) - SOUND
    assert decibels(SOUND, twice) == pytest.approx(27, abs=0.1)  # the same noise would give 24


@pytest.mark.parametrize("seconds", [0.3, 20, 200])
def test_a_noise_that_is_short_offset_or_mostly_silent_covers_the_speech(seconds, tmp_path):
    recording = np.full(int(seconds * 8000), 0.25)
    recording[-2000:] += noise(2000, 1) / 32768
    path = saved(tmp_path / "burst.wav", recording, 8000)
    for key in "abc":
        found = added({"source": path, "snr": 5}, utterance=key)
        assert abs(found.mean()) < 1e-6
        for part in np.split(found, 8):
            assert decibels(SOUND, part) == pytest.approx(5, abs=1.5)


def test_rumble_gets_a_warning_and_silence_an_error(tmp_path, warned):
    added({"source": saved(tmp_path / "hum.wav", tone(200, 5))})
    assert not warned
    added({"source": saved(tmp_path / "rumble.wav", tone(20, 5) + 0.01 * tone(500, 5))})
    assert "rumble below 50 Hz" in warned[0]
    with pytest.raises(PhonefrontError, match=r"quiet\.wav: is silent"):
        added({"source": saved(tmp_path / "quiet.wav", np.zeros(RATE))})


def test_a_folder_gives_each_utterance_a_file_in_whatever_order_they_were_made(tmp_path):
    drawn = []
    for folder, order in (("first", (300, 700, 1100)), ("second", (1100, 300, 700))):
        for hertz in order:
            saved(tmp_path / folder / f"{hertz}.wav", tone(hertz, 5))
        sources = (added({"source": tmp_path / folder}, utterance=key) for key in "abcdefghij")
        drawn.append(list(map(pitch_of, sources)))
    assert drawn[0] == drawn[1]
    assert set(drawn[0]) == {300, 700, 1100}


def test_a_recorded_room_is_lined_up_on_its_largest_sample(tmp_path):
    response = np.zeros((48000, 2))
    response[[3000, 3000 + 4800], 1] = -0.8, 0.4
    response[0, 0] = 1
    room = {"rooms": saved(tmp_path / "room.wav", response, 48000), "channel": 1}
    low = signal.lfilter(*signal.butter(8, 0.5), SOUND)
    found = apply_effects({"reverb": room}, low, RATE)
    expected = (low - 0.5 * np.pad(low, (1600, 0))[: len(low)]) / np.hypot(1, 0.5)
    assert np.corrcoef(found, expected)[0, 1] > 0.999
    assert decibels(found, expected) == pytest.approx(0, abs=0.5)


def fading(rt60, seconds, seed=0):
    times = np.arange(round(seconds * RATE)) / RATE
    return 0.1 * np.random.default_rng(seed).standard_normal(len(times)) * 10 ** (-3 * times / rt60)


NO_ROOMS = {
    "steady": fading(np.inf, 5),
    "short": fading(np.inf, 0.2),
    "padded": np.pad(fading(np.inf, 1), (0, 4 * RATE)),
    "faded out": fading(np.inf, 3) * np.minimum(np.linspace(3, 0, 3 * RATE), 1),
    "knocks": np.concatenate([fading(0.3, 1), fading(0.3, 1) / 2, fading(0.3, 1) / 2]),
    "long": fading(np.inf, 21),
}


@pytest.mark.parametrize("kind", NO_ROOMS)
def test_a_file_that_does_not_decay_is_never_a_room(kind, tmp_path, warned):
    room = saved(tmp_path / "room.wav", fading(0.4, 0.5), RATE)
    other = saved(tmp_path / "other.wav", NO_ROOMS[kind], RATE)
    expected = apply_effects({"reverb": {"rooms": room}}, SOUND, RATE)
    for seed in range(8):
        found = apply_effects({"reverb": {"rooms": tmp_path, "seed": seed}}, SOUND, RATE)
        np.testing.assert_array_equal(found, expected)
    assert re.search(r"other\.wav: .* not an impulse response; it is not used", *warned)
    with pytest.raises(PhonefrontError, match=r"other\.wav: .* not an impulse response"):
        apply_effects({"reverb": {"rooms": other}}, SOUND, RATE)


@pytest.mark.parametrize(
    "response",
    [
        fading(0.05, 0.1),
        fading(8, 10),
        fading(2, 0.7),
        np.pad(fading(0.5, 1), RATE) + fading(np.inf, 3, seed=1) / 100,
        np.bincount([0, 2000], [0.4, 0.8]),
    ],
    ids=["dry", "cathedral", "cut short", "late and noisy", "a louder echo"],
)
def test_unusual_responses_are_rooms(response, tmp_path):
    room = saved(tmp_path / "room.wav", response, RATE)
    assert apply_effects({"reverb": {"rooms": room}}, SOUND, RATE).std() > SOUND.std() / 10


@pytest.mark.parametrize("rt60", [0.3, 1.0])
def test_a_simulated_room_has_the_decay_that_was_asked_for(rt60):
    response = apply_effects({"reverb": {"rt60": rt60, "drr": 3}}, np.eye(1, 2 * RATE)[0], RATE)
    assert 10 * np.log10(response[0] ** 2 / (response[1:] ** 2).sum()) == pytest.approx(3, abs=0.01)
    low = signal.lfilter(*signal.butter(6, 1000, fs=RATE), response[1:])
    # The energy decay curve, by Schroeder's backward integration.
    decay = 10 * np.log10(np.cumsum(low[::-1] ** 2)[::-1] / (low**2).sum() + 1e-30)
    assert 3 * ((decay < -25).argmax() - (decay < -5).argmax()) / RATE == pytest.approx(
        rt60, rel=0.15
    )


@pytest.mark.parametrize("rate", [8000, 44100])
def test_band_passes_its_band_without_delay_and_stops_the_rest(rate):
    inside, middle = tone(1000, rate=rate), slice(rate // 4, -rate // 4)
    found = apply_effects("band", inside + tone(150, rate=rate) + tone(3700, rate=rate), rate)
    assert decibels(inside[middle], (found - inside)[middle]) > 40


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize("codec", ["ulaw", "alaw", "gsm", "opus", "mp3"])
def test_a_codec_distorts_the_audio_but_does_not_delay_it(codec, rate):
    clean = soxr.resample(3 * SOUND[:6001], 6000, rate)
    found = apply_effects({"codec": {"format": codec}}, clean, rate)
    assert len(found) == len(clean)
    lag = signal.correlate(found, clean).argmax() - (len(clean) - 1)
    assert abs(lag) <= rate / 8000
    assert 1 < decibels(clean, found - clean) < 45


def test_samples_past_full_scale_are_clipped_before_a_codec(warned):
    loud = 5 * tone(100, rate=8000)
    found = apply_effects({"codec": {"format": "ulaw"}}, loud, 8000)
    np.testing.assert_allclose(found, loud.clip(-1, 1), atol=0.04)
    assert "clipped" in warned[0]


def test_speed_and_gain():
    found = apply_effects([{"speed": {"factor": 1.25}}, {"gain": {"db": -6}}], tone(1000, 2), RATE)
    assert (len(found), pitch_of(found)) == (1.6 * RATE, 1250)
    assert decibels(tone(1000), found) == pytest.approx(6, abs=0.01)


def log_mmse(samples, floor, smoothing, noise_smoothing):
    """A reference denoiser, written frame by frame from the two papers' equations."""
    stft = signal.ShortTimeFFT(np.sin(np.pi * (np.arange(512) + 0.5) / 512), 256, RATE)
    spectra, xi1, mean_presence, clean = stft.stft(samples), 10**1.5, 0, 0
    for number, power in enumerate(powers := np.abs(spectra.T) ** 2):
        if number < 6:
            noise_power = powers[: number + 1].mean(axis=0)
        else:
            presence = 1 / (1 + (1 + xi1) * np.exp(-power / noise_power * xi1 / (1 + xi1)))
            mean_presence = 0.9 * mean_presence + 0.1 * presence
            presence = np.where(mean_presence > 0.99, np.minimum(presence, 0.99), presence)
            expected = (1 - presence) * power + presence * noise_power
            noise_power = noise_smoothing * noise_power + (1 - noise_smoothing) * expected
        gamma = power / noise_power
        xi = smoothing * clean / noise_power + (1 - smoothing) * np.maximum(gamma - 1, 0)
        gain = xi / (1 + xi) * np.exp(0.5 * special.exp1(np.maximum(xi / (1 + xi) * gamma, 1e-300)))
        gain = gain.clip(10 ** (floor / 20), 1)
        spectra[:, number] *= gain
        clean = gain**2 * power
    return stft.istft(spectra, k1=len(samples))


BURSTS = tone(700, 4) * (np.arange(4 * RATE) % 8000 > 5000)


def test_denoise_follows_its_papers_and_raises_the_snr():
    options = {"floor": -20, "smoothing": 0.98, "noise_smoothing": 0.8}
    found = apply_effects({"denoise": options}, BURSTS + SOUND, RATE)
    np.testing.assert_allclose(found, log_mmse(BURSTS + SOUND, **options), atol=1e-4)
    assert decibels(SOUND, found - BURSTS) > 10


def test_denoise_recovers_at_once_from_digital_silence():
    gap = np.zeros(RATE)
    found = apply_effects("denoise", np.concatenate([gap, SOUND, gap, SOUND]), RATE)
    for start in (RATE, 6 * RATE):
        assert decibels(SOUND, found[start + 1600 : start + 8000]) > 6
    assert not found[: RATE - 600].any()


def test_an_effect_that_shifts_the_audio_or_learns_is_refused(own_registry):
    class Echo(phonefront.Effect):
        name = "echo"

        def apply(self, samples, rate):
            return np.convolve(samples, np.ones(100))

    class Learner(Echo):
        def fit(self, data):
            return {}

    with pytest.raises(PhonefrontError, match="echo gave 64099 samples where 64000 are due"):
        apply_effects(Echo, SOUND, RATE)
    with pytest.raises(PhonefrontError, match="cannot have a `fit`"):
        apply_effects(Learner, SOUND, RATE)
