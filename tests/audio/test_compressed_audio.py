"""Formats whose length libsndfile misjudges or that it cannot read, against FFmpeg's decoding."""

import io
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.audio.reading import read_audio
from phonefront.corpus.layouts import read_utterances
from support import noise

# Loud and then silent, so that a variable bit rate varies.
SOUND = np.concatenate([noise(8000) * 8, np.zeros(40_000, np.float32)]) / 32768


class Pipe:
    """An encoder cannot go back in it, to write the length."""

    def __init__(self):
        self.bytes = b""

    def write(self, more):
        self.bytes += bytes(more)
        return len(more)


def encoded(form, codec, samples=SOUND, piped=False, **options):
    target = Pipe() if piped else io.BytesIO()
    with av.open(target, "w", form) as container:
        stream = container.add_stream(codec, 16000, layout="mono", options=options)
        frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
        frame.sample_rate = 16000
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return target.bytes if piped else target.getvalue()


@pytest.mark.parametrize(
    ("form", "codec", "options"),
    [
        ("mp3", "libmp3lame", {"piped": True, "flags": "+qscale", "global_quality": "236"}),
        ("mp3", "libmp3lame", {}),
        ("flac", "flac", {"piped": True}),
        ("ipod", "aac", {}),
        ("webm", "libopus", {}),
        ("aiff", "pcm_s16be", {}),
    ],
)
def test_the_whole_is_read_whatever_its_name(form, codec, options, tmp_path):
    (tmp_path / "take.dat").write_bytes(encoded(form, codec, **options))
    (one,) = read_utterances(tmp_path)
    audio = read_audio(one.audio)
    assert audio.seconds == pytest.approx(3, abs=0.15)
    early, late = np.split(audio.samples, [round(0.7 * audio.rate)])
    assert early.std() > 100 * late.std()


def test_a_truncated_mp3_is_named(tmp_path):
    whole = encoded("mp3", "libmp3lame")
    (tmp_path / "a.mp3").write_bytes(whole[: len(whole) // 2])
    with pytest.raises(PhonefrontError, match=r"a\.mp3: is truncated"):
        read_audio(tmp_path / "a.mp3")


def test_without_ffmpeg_the_format_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.wav").write_bytes(encoded("ipod", "aac"))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(PhonefrontError, match=r"a\.wav: is M4A or MP4.*pip install av"):
        read_audio(tmp_path / "a.wav")


@pytest.mark.parametrize("kind", ["mp3", "wav of length 0", "pipes"])
def test_many_segments_decode_their_recording_once(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("PHONEFRONT_RUN_COMMANDS", "1")
    soundfile.write(wave := io.BytesIO(), SOUND, 16000, format="WAV")
    raw = wave.getvalue()[:40] + bytes(4) + wave.getvalue()[44:]
    (file := tmp_path / "r").write_bytes(encoded("mp3", "libmp3lame") if kind == "mp3" else raw)
    source = f"echo >> {tmp_path}/ran; cat {file}; : NAME |" if kind == "pipes" else str(file)
    (tmp_path / "wav.scp").write_text("".join(f"{n} {source.replace('NAME', n)}\n" for n in "ab"))
    spans = (f"u{n:02d} {'ab'[n % 2]} {n / 20} {n / 20 + 0.1}\n" for n in range(40))
    (tmp_path / "segments").write_text("".join(spans))
    opened, plain_open = [], Path.open
    monkeypatch.setattr(Path, "open", lambda p, *a, **k: opened.append(p) or plain_open(p, *a, **k))
    assert len(phonefront.extract({"frontend": "mfcc"}, tmp_path, jobs=1)) == 40
    assert (len((tmp_path / "ran").read_text()) if kind == "pipes" else opened.count(file)) <= 2


@pytest.mark.parametrize(("form", "codec"), [("webm", "libopus"), ("matroska", "libopus")])
def test_a_truncated_container_is_named(form, codec, tmp_path):
    whole = encoded(form, codec)
    (tmp_path / "a").write_bytes(whole[: len(whole) // 2])
    with pytest.raises(PhonefrontError, match="truncated"):
        read_audio(tmp_path / "a")


def test_tags_in_any_place_or_encoding_are_passed_over(tmp_path):
    (tmp_path / "a.aac").write_bytes(b"ID3\4\0\0\0\0\1\2" + bytes(130) + encoded("adts", "aac"))
    with av.open(target := io.BytesIO(), "w", "mp4") as container:
        container.metadata["title"] = "caf?"
        stream = container.add_stream("aac", 16000, layout="mono")
        frame = av.AudioFrame.from_ndarray(SOUND[None], "flt", "mono")
        frame.sample_rate = 16000
        container.mux([*stream.encode(frame), *stream.encode(None)])
    (tmp_path / "a.m4a").write_bytes(target.getvalue().replace(b"caf?", b"caf\xe9"))
    for file in tmp_path.iterdir():
        assert read_audio(file).seconds == pytest.approx(3, abs=0.15)
