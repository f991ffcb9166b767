import io

import numpy as np
import pytest
import soundfile
from scipy import signal

from phonefront import PhonefrontError
from phonefront.audio.live import PipedAudio

RANDOM = np.random.default_rng(0)
TIMES = np.arange(48_000) / 16000
HISS = RANDOM.standard_normal(len(TIMES))


def voice(pitch):
    """Syllables of a vowel, over a faint hiss."""
    pulses = np.diff(np.floor(pitch * (TIMES + 0.02 * np.sin(5 * TIMES))), prepend=0)
    vowel = signal.lfilter(*signal.butter(2, [200, 700], "band", fs=16000), pulses)
    return 0.3 * vowel / np.abs(vowel).max() * np.sin(14 * TIMES + pitch) ** 2 + HISS / 1e4


VOICE = voice(120)


def raw(samples, subtype="PCM_16", endian="LITTLE"):
    soundfile.write(file := io.BytesIO(), samples, 16000, subtype, endian, "RAW")
    return file.getvalue()


def piped(content):
    return np.concatenate(list(PipedAudio(io.BufferedReader(io.BytesIO(content)), 16000)))


OTHER_FORMATS = [
    ("unsigned 8-bit", raw(3 * VOICE, "PCM_U8")),
    ("µ-law", raw(VOICE, "ULAW")),
    ("A-law", raw(VOICE, "ALAW")),
    ("big-endian", raw(VOICE, endian="BIG")),
    ("24-bit", raw(VOICE, "PCM_24")),
    ("32-bit floats", raw(VOICE, "FLOAT")),
    ("32-bit floats", raw(np.pad(VOICE, (99_000, 0)), "PCM_32")),
    ("two channels", raw(np.stack([VOICE, VOICE], 1))),
    ("two channels", raw(np.stack([VOICE, voice(190)], 1))),
    ("two channels", raw(np.stack([HISS / 1e3, VOICE], 1))),
]
ORDINARY = {
    "plain": VOICE,
    "quiet": VOICE / 300,
    "clipped": VOICE * 50,
    "clipped at half": np.clip(VOICE * 50, -0.5, 0.5),
    "noisy": VOICE + HISS / 10,
    "offset": VOICE + 0.43,
    "from 8 bits": np.round(VOICE * 1000) / 128,
    "whining": VOICE + 0.02 * np.cos(2 * np.pi * 8000 * TIMES),
    "clicks in silence": HISS / 10 * (np.arange(len(TIMES)) % 2000 < 60),
    "silent": 0 * VOICE,
    "the loudest noise": RANDOM.uniform(-1, 1, len(TIMES)),
    "begins like AAC": np.append(-3585 / 32768, VOICE),
    "begins like MP3": np.append([-1025 / 32768, 0x6490 / 32768], VOICE),
    **{f"{hz} Hz": np.sin(2 * np.pi * hz * TIMES + 1) / 2 + HISS / 1e3 for hz in (440, 4000, 7900)},
}


@pytest.mark.parametrize(("name", "content"), OTHER_FORMATS, ids=[n for n, _ in OTHER_FORMATS])
def test_raw_audio_of_another_format_is_refused(name, content):
    with pytest.raises(PhonefrontError, match=f"not look like mono 16-bit PCM, but like {name}"):
        piped(content)


@pytest.mark.parametrize("name", ORDINARY)
def test_any_mono_16_bit_audio_passes_unchanged(name):
    samples = np.clip(np.round(ORDINARY[name] * 32768), -32768, 32767).astype("<i2")
    np.testing.assert_array_equal(piped(samples.tobytes()) * 32768, samples)


def test_the_check_holds_no_audio_back():
    class Microphone(io.BytesIO):
        def read1(self, _size):
            return self.read(320)

    microphone, given = Microphone(raw(VOICE)), 0
    for samples in PipedAudio(microphone, 16000):
        given += samples.size
        assert 2 * given == microphone.tell()
    assert given == len(VOICE)
