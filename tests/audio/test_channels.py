"""The channel that has the speech is the one that is read."""

import numpy as np
import pytest
import soundfile

import phonefront
from support.toy_corpus import FAST, RATE


def on_the_right(samples, left):
    hiss = np.random.default_rng(0).normal(0, left, len(samples))
    return np.column_stack([hiss, samples]).astype(np.int16)


@pytest.mark.parametrize("left", [0, 130, 5000], ids=["silent", "room tone", "loud hiss"])
def test_a_model_finds_speech_on_the_second_channel(left, toy, toy_run, tmp_path, warned):
    (path, *_), model = toy.audio("test"), phonefront.load_model(toy_run[0])
    samples = soundfile.read(path, dtype="int16")[0]
    soundfile.write(file := tmp_path / "right.wav", stereo := on_the_right(samples, left), RATE)
    expected = model.recognize(samples, RATE)
    assert [one.label for one in expected] == [label for label, _, _ in toy.phones[path.stem]]
    assert model.recognize(stereo, RATE) == expected
    assert phonefront.recognize(file, toy_run[0])["right"] == expected
    assert len(warned) == 2 and all("channel 1" in message for message in warned)


def test_the_channel_can_be_chosen_when_a_model_is_used(toy, toy_run, tmp_path, warned):
    paths = toy.audio("test")[:2]
    sides = [soundfile.read(path, dtype="int16")[0] for path in paths]
    longest = max(map(len, sides))
    stereo = np.column_stack([np.pad(side, (0, longest - len(side))) for side in sides])
    soundfile.write(file := tmp_path / "call.wav", stereo, RATE)
    for overrides, path in zip(({}, {"audio.channel": 1}), paths, strict=True):
        found = phonefront.recognize(file, toy_run[0], overrides=overrides)["call"]
        assert [one.label for one in found] == [label for label, _, _ in toy.phones[path.stem]]
    assert not warned


def test_a_speaker_on_the_second_channel_is_scored_like_any_other(toy, toy_run, tmp_path):
    root = toy.copy(tmp_path)
    for path in (root / "test/9").rglob("*.flac"):
        soundfile.write(path, on_the_right(soundfile.read(path, dtype="int16")[0], 20), RATE)
    results = phonefront.run(FAST, root, tmp_path / "run", jobs=1)
    assert results["sets"]["test"]["errors"] == toy_run[1]["sets"]["test"]["errors"]
    assert any("6 test utterance(s) is not on channel 0" in one for one in results["warnings"])
