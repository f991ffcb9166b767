import kaldi_native_fbank as knf
import numpy as np
import pytest
import soundfile

from phonefront import PhonefrontError
from support import chain_of, features, noise

KALDI = {
    "mfcc": ["mfcc"],
    "mfcc-c0": [{"mfcc": {"use_energy": False}}],
    "mfcc-no-snip": [{"mfcc": {"snip_edges": False}}],
    "mfcc-hamming-32ms": [
        {"mfcc": {"window_type": "hamming", "frame_length": 32, "frame_shift": 16}}
    ],
    "fbank": ["fbank"],
    "fbank80": [{"fbank": {"num_mel_bins": 80, "high_freq": -400}}],
    "plp": ["plp"],
    "plp-c0": [{"plp": {"use_energy": False}}],
    "mfcc-deltas": ["mfcc", "deltas"],
    "mfcc-splice3": ["mfcc", {"splice": {"left": 3, "right": 3}}],
    "mfcc-sliding-cmn": [
        "mfcc",
        {"cmvn": {"scope": "sliding", "cmn_window": 200, "min_cmn_window": 50}},
    ],
}


def test_every_kaldi_matrix_is_matched(data):
    folder = data / "kaldi-reference" / "features"
    samples, _ = soundfile.read(folder / "speech.wav", dtype="int16")
    assert {path.stem for path in folder.glob("*.npy")} == set(KALDI)
    for name, steps in KALDI.items():
        expected = np.load(folder / f"{name}.npy")
        np.testing.assert_allclose(features(samples, *steps), expected, 0, 0.002, err_msg=name)


PEER_NAMES = {
    "sample_frequency": "samp_freq",
    "frame_length": "frame_length_ms",
    "frame_shift": "frame_shift_ms",
    "preemphasis_coefficient": "preemph_coeff",
    "num_mel_bins": "num_bins",
}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mfcc", {"sample_frequency": 8000}),
        ("mfcc", {"sample_frequency": 44100, "num_ceps": 20}),
        ("mfcc", {"htk_compat": True, "use_energy": False}),
        ("mfcc", {"htk_compat": True, "raw_energy": False, "cepstral_lifter": 0}),
        ("mfcc", {"energy_floor": 4e8, "window_type": "blackman"}),
        ("mfcc", {"round_to_power_of_two": False, "window_type": "hanning"}),
        ("fbank", {"use_energy": True, "use_power": False, "window_type": "sine"}),
        ("fbank", {"use_energy": True, "htk_compat": True, "low_freq": 200, "high_freq": 5000}),
        ("fbank", {"remove_dc_offset": False, "preemphasis_coefficient": 0, "num_mel_bins": 3}),
        ("fbank", {"use_log_fbank": False, "window_type": "rectangular", "snip_edges": False}),
        ("fbank", {"frame_length": 10, "frame_shift": 25}),
    ],
)
def test_other_options_match_kaldi_native_fbank(name, options):
    peer_options = knf.MfccOptions() if name == "mfcc" else knf.FbankOptions()
    peer_options.frame_opts.dither = 0
    for key, value in options.items():
        key = PEER_NAMES.get(key, key)
        parts = (peer_options, peer_options.frame_opts, peer_options.mel_opts)
        setattr(next(part for part in parts if hasattr(part, key)), key, value)
    samples = noise(9000) + 300
    peer = (knf.OnlineMfcc if name == "mfcc" else knf.OnlineFbank)(peer_options)
    peer.accept_waveform(peer_options.frame_opts.samp_freq, samples.tolist())
    peer.input_finished()
    expected = [peer.get_frame(index) for index in range(peer.num_frames_ready)]
    np.testing.assert_allclose(features(samples, {name: options}), expected, 1e-4, 0.002)


@pytest.mark.parametrize("name", ["mfcc", "fbank", "plp"])
@pytest.mark.parametrize(
    "samples", [np.zeros(2000), np.full(2000, 9000), np.sign(noise(2000)) * 32767]
)
def test_silence_dc_and_clipping_give_finite_features(name, samples):
    values = features(samples, {name: {"use_energy": False}}, {"cmvn": {"norm_vars": True}})
    assert len(values) == 11
    assert np.isfinite(values).all()


def test_dither_is_seeded_by_utterance():
    first, again, other = (
        features(np.zeros(800), {"fbank": {"dither": 1}}, utterance=u) for u in "aab"
    )
    assert (first == again).all()
    assert (first != other).all()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"fbank": {"num_mel_bins": 200}}, "num_mel_bins=200 leaves a filter with no bin"),
        ({"fbank": {"high_freq": 9000}}, "low_freq and high_freq"),
        ({"mfcc": {"num_ceps": 30}}, "exceeds num_mel_bins"),
        ({"plp": {"num_ceps": 20}}, "exceeds lpc_order"),
        ({"mfcc": {"frame_shift": 0.01}}, "frame_shift"),
    ],
)
def test_impossible_options_are_refused_by_name(step, message):
    with pytest.raises(PhonefrontError, match=message):
        chain_of(step)


def test_energy_is_kaldis():
    np.testing.assert_allclose(
        features(noise(3000) + 99, "energy"), features(noise(3000) + 99, "mfcc")[:, :1], 1e-6
    )
