"""Formats whose length libsndfile misjudges or that it cannot read, against FFmpeg's decoding."""

import io
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.audio.live import PipedAudio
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


def test_joined_and_padded_mp3_files_are_read_whole(tmp_path):
    whole = encoded("mp3", "libmp3lame")
    (tmp_path / "joined.mp3").write_bytes(whole + whole)
    (tmp_path / "padded.mp3").write_bytes(whole.replace(b"\xff", bytes(3000) + b"\xff", 1))
    assert read_audio(tmp_path / "joined.mp3").seconds == pytest.approx(6, abs=0.3)
    assert read_audio(tmp_path / "padded.mp3").seconds == 3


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


@pytest.mark.parametrize(("form", "codec"), [("mp4", "aac"), ("matroska", "flac")])
@pytest.mark.parametrize("starts", [[0], [2], [0.5, 4]])
def test_a_videos_sound_keeps_the_videos_time(form, codec, starts, tmp_path):
    with av.open(str(tmp_path / "video"), "w", form) as container:
        video = container.add_stream("mpeg4", 1, width=32, height=32)
        stream = container.add_stream(codec, 16000, layout="mono")
        picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
        container.mux([packet for one in [*[picture] * 8, None] for packet in video.encode(one)])
        frame = av.AudioFrame.from_ndarray(np.roll(SOUND, 16000)[None, :36864], "flt", "mono")
        frame.sample_rate, frame.time_base, frame.pts = 16000, Fraction(1, 16000), 0
        packets = [(one, one.pts) for one in (*stream.encode(frame), *stream.encode(None))]
        for start in starts:
            for packet, time in packets:
                moved = av.Packet(bytes(packet))
                moved.stream, moved.time_base = stream, Fraction(1, 16000)
                moved.pts = moved.dts = (time or 0) + round(start * 16000)
                moved.duration = packet.duration
                if packet.size:
                    container.mux(moved)
    loud = np.flatnonzero(np.abs(read_audio(tmp_path / "video").samples) > 2000) / 16000
    onsets = loud[np.diff(loud, prepend=-9) > 1]
    assert onsets == pytest.approx(np.add(starts, 1), abs=0.02)


@pytest.mark.parametrize(
    ("form", "codec"),
    [
        *[(form, "pcm_s16le") for form in ("w64", "caf", "avi", "matroska", "voc")],
        *[(form, "aac") for form in ("adts", "ipod", "mpegts", "flv")],
        ("au", "pcm_s16be"),
        ("mp3", "libmp3lame"),
        ("mp2", "mp2"),
        ("wv", "wavpack"),
    ],
)
def test_a_container_in_a_pipe_is_not_taken_for_samples(form, codec):
    whole = encoded(form, codec, np.tile(SOUND[:8000], 10))
    untagged = whole[whole.index(b"\xff") :] if form == "mp3" else whole
    with pytest.raises(PhonefrontError, match=r"standard input.* WAV"):
        list(PipedAudio(io.BufferedReader(io.BytesIO(untagged)), 16000))
