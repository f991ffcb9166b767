import struct

import numpy as np
import pytest
import soundfile

from phonefront import PhonefrontError
from phonefront.audio.reading import Audio, read_audio
from support import noise

SAMPLES = (noise(8000) // 256 * 256).astype(np.int16)  # exact even in 8 bits


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_every_sample_format_is_on_the_16_bit_scale(subtype, tmp_path):
    soundfile.write(tmp_path / "a.wav", SAMPLES / 32768, 16000, subtype)
    np.testing.assert_allclose(read_audio(tmp_path / "a.wav").samples, SAMPLES, atol=0.01)


@pytest.mark.parametrize("name", ["pcm_le.sph", "pcm_be.sph", "ext24.wav", "streaming.wav"])
def test_one_recording_in_other_containers(data, name, tmp_path):
    folder = data / "formats" / "audio"
    (tmp_path / "A.WAV").symlink_to(folder / name)
    assert (read_audio(tmp_path / "A.WAV").samples == read_audio(folder / "ref.wav").samples).all()


@pytest.mark.parametrize("length", [0, 0xFFFFFFFF, 0x7FFFFFFF])
def test_a_piped_wav_is_read_to_its_end(length, tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, SAMPLES, 16000)
    raw = bytearray(path.read_bytes())
    for at in (4, 40):
        struct.pack_into("<I", raw, at, length)
    path.write_bytes(raw)
    assert (read_audio(path).samples == SAMPLES).all()


def test_channels_and_segments(tmp_path):
    path = tmp_path / "a.flac"
    soundfile.write(path, np.stack([SAMPLES, 3 * SAMPLES], axis=1), 16000)
    assert (read_audio(path).samples == SAMPLES).all()
    assert (read_audio(path, "mean").samples == 2 * SAMPLES).all()
    assert (read_audio(path, 1, 0.1, 0.2).samples == 3 * SAMPLES[1600:3200]).all()
    with pytest.raises(PhonefrontError, match="no channel 2"):
        read_audio(path, 2)
    with pytest.raises(PhonefrontError, match=r"lasts 0\.50 s, but the segment is 0 to 9 s"):
        read_audio(path, 0, 0, 9)


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "NIST"])
@pytest.mark.parametrize("share", [0, 0.002, 0.6])
def test_a_cut_file_is_named_with_the_cause(kind, share, tmp_path):
    path = tmp_path / "cut"
    soundfile.write(path, SAMPLES, 16000, format=kind)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(PhonefrontError, match=r"cut: .*(empty|truncated)"):
        read_audio(path)


def test_shorten_names_the_converter_and_nan_is_refused(tmp_path):
    header = b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
    (tmp_path / "a.sph").write_bytes(header.ljust(2000))
    with pytest.raises(PhonefrontError, match="sph2pipe"):
        read_audio(tmp_path / "a.sph")
    soundfile.write(tmp_path / "a.wav", [0, np.nan], 16000, "FLOAT")
    with pytest.raises(PhonefrontError, match="NaN"):
        read_audio(tmp_path / "a.wav")


@pytest.mark.parametrize("rate", [8000, 44100])
def test_resampling_keeps_a_tone(rate):
    tone = np.sin(2 * np.pi * 1000 * np.arange(rate) / rate).astype(np.float32)
    samples = Audio(tone, rate).resampled(16000)
    assert len(samples) == pytest.approx(16000, abs=1)
    assert np.abs(np.fft.rfft(samples, 16000)).argmax() == pytest.approx(1000, abs=1)


def test_a_header_that_claims_days_of_audio_is_refused_unread(tmp_path):
    path = tmp_path / "a.flac"
    soundfile.write(path, SAMPLES, 16000)
    raw = bytearray(path.read_bytes())
    raw[21] |= 0x0F  # the top bits of STREAMINFO's count of samples
    path.write_bytes(raw)
    with pytest.raises(PhonefrontError, match="over 4 hours, by its header"):
        read_audio(path)
