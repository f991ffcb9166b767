"""A long recording is processed in pieces, which must give the same result as the whole."""

import tracemalloc

import kaldi_native_io
import numpy as np
import pytest
import soundfile

import phonefront
from phonefront.storage import spooled_frames
from support import noise

WIDE = {"frontend": [{"fbank": {"num_mel_bins": 80}}, "deltas"]}


def write_noise(path, seconds, rate=16000):
    soundfile.write(path, samples := noise(seconds * rate).astype(np.int16), rate)
    return samples


@pytest.mark.parametrize("rate", [16000, 22050])
def test_every_format_gets_the_frames_of_the_whole(rate, tmp_path):
    samples = write_noise(audio := tmp_path / "long.wav", 100, rate)
    stream = phonefront.load_frontend(WIDE).stream(rate)
    whole = np.concatenate([stream.push(samples), stream.flush()])
    assert whole.nbytes > 8 << 20, "too small to be kept on disk"
    for name in ("out.npz", "out.ark", "out.htk"):
        phonefront.extract_to(tmp_path / name, WIDE, audio)
    with kaldi_native_io.RandomAccessFloatMatrixReader(f"scp:{tmp_path}/out.scp") as ark:
        written = [
            np.array(ark["long"]),
            np.load(tmp_path / "out.npz")["long"],
            np.fromfile(tmp_path / "out.htk", ">f4", offset=12).reshape(-1, 240),
            phonefront.extract(WIDE, audio)["long"].values,
        ]
    for values in written:
        np.testing.assert_allclose(values, whole, atol=1e-4)


def test_memory_does_not_grow_with_the_length(tmp_path):
    peaks = []
    for seconds in (1, 300, 900):  # the first loads the code
        write_noise(audio := tmp_path / "long.wav", seconds)
        tracemalloc.start()
        phonefront.extract_to(tmp_path / "out.ark", WIDE, audio)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_a_long_recording_is_recognised_and_aligned(online_run, toy, tmp_path, monkeypatch):
    files = toy.audio("train")
    samples = np.concatenate([soundfile.read(file, dtype="int16")[0] for file in files] * 2)
    assert len(samples) > 70 * 16000
    soundfile.write(audio := tmp_path / "long.wav", samples, 16000)
    text = " ".join(word for file in files * 2 for word in toy.words[file.stem])

    stream = phonefront.load_model(online_run).stream()
    live = stream.push(samples).final + stream.flush().final
    found = phonefront.recognize(audio, online_run)["long"]
    assert [(p.label, p.start) for p in found] == [(p.label, p.start) for p in live]

    in_memory = phonefront.align(online_run, audio, text=text)["long"]
    monkeypatch.setattr(spooled_frames, "_MOST_IN_MEMORY", 1000)
    assert phonefront.align(online_run, audio, text=text)["long"] == in_memory
    assert [word.label for word in in_memory.words] == text.split()
