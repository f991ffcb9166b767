"""Speech with phone times, from eSpeak NG's library."""

import ctypes
import os
import sys
from typing import Any

import numpy as np

from phonefront.contracts.corpus import Segment
from phonefront.errors import PhonefrontError

PAUSE = "sil"
_STRESS_MARKS = "ˈˌ"

# From speak_lib.h.
_SYNCHRONOUS_OUTPUT = 2
_PHONEME_EVENTS, _IPA_NAMES, _DO_NOT_EXIT = 0x1, 0x2, 0x8000
_LIST_END, _PHONEME = 0, 7
_RATE, _PITCH = 1, 3
_UTF8, _END_PAUSE = 0x1, 0x1000


class _Event(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_int),
        ("unique_identifier", ctypes.c_uint),
        ("text_position", ctypes.c_int),
        ("length", ctypes.c_int),
        ("audio_position", ctypes.c_int),
        ("sample", ctypes.c_int),
        ("user_data", ctypes.c_void_p),
        ("name", ctypes.c_char * 8),
    )


_Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.POINTER(_Event)
)


def _for_fopen(path: str) -> bytes:
    """Encode a path for a C library.

    On Windows the library expects the local code page, which may lack some of the path's
    characters. So the path's short (8.3) form is used there.
    """
    if sys.platform != "win32":
        return os.fsencode(path)
    short = ctypes.create_unicode_buffer(32768)
    ctypes.windll.kernel32.GetShortPathNameW(path, short, len(short))
    return (short.value or path).encode("mbcs", "replace")


class Synthesiser:
    """eSpeak NG's synthesiser. The library keeps global state, so use one instance at a time."""

    def __init__(self) -> None:
        try:
            import espeakng_loader
        except ImportError:
            raise PhonefrontError(
                "the demo needs eSpeak NG, which is an extra because it is under the GPL; "
                "run `pip install espeakng-loader`"
            ) from None
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        data, flags = espeakng_loader.get_data_path(), _PHONEME_EVENTS | _IPA_NAMES | _DO_NOT_EXIT
        self.rate: int = self._library.espeak_Initialize(
            _SYNCHRONOUS_OUTPUT, 0, _for_fopen(data), flags
        )
        self._chunks: list[np.ndarray] = []
        self._onsets: list[tuple[str, float]] = []
        self._callback = _Callback(self._receive)  # C holds no reference of its own
        self._library.espeak_SetSynthCallback(self._callback)
        if self.rate <= 0 or self._library.espeak_SetVoiceByName(b"en-us"):
            raise PhonefrontError(
                f"{data}: eSpeak NG cannot load its voices; it needs a path under 160 characters"
            )

    def _receive(self, samples: Any, count: int, events: Any) -> int:
        if count:
            self._chunks.append(np.ctypeslib.as_array(samples, (count,)).copy())
        index = 0
        while (event := events[index]).type != _LIST_END:
            if event.type == _PHONEME:
                name = event.name.decode(errors="ignore").lstrip(_STRESS_MARKS)
                self._onsets.append((name or PAUSE, event.audio_position / 1000))
            index += 1
        return 0

    def say(
        self, text: str, voice: str, words_a_minute: int, pitch: int
    ) -> tuple[np.ndarray, list[Segment]]:
        """Synthesise text, and return its 16-bit samples and its phones in IPA."""
        library, encoded = self._library, text.encode() + b"\0"
        self._chunks, self._onsets = [], []
        if library.espeak_SetVoiceByName(f"en-us+{voice}".encode()):
            raise PhonefrontError(f"eSpeak NG has no voice '{voice}'")
        library.espeak_SetParameter(_RATE, words_a_minute, 0)
        library.espeak_SetParameter(_PITCH, pitch, 0)
        size = ctypes.c_size_t(len(encoded))
        if library.espeak_Synth(encoded, size, 0, 1, 0, _UTF8 | _END_PAUSE, None, None):
            raise PhonefrontError(f"eSpeak NG could not say '{text}'")
        samples = np.concatenate(self._chunks)
        ends = [start for _, start in self._onsets[1:]] + [len(samples) / self.rate]
        timed = zip(self._onsets, ends, strict=True)
        return samples, [Segment(name, start, end) for (name, start), end in timed if end > start]
