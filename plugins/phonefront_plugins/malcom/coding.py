"""Lossless compression of vector quantisation (VQ) codes with MALCOM.

Each block is stored as its quantised path, followed by its codes, which are range-coded with the
probabilities P(c|x) along that path. docs/formats.md describes the file.
"""

import struct
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from phonefront import PhonefrontError
from phonefront_plugins.malcom.learning import MalcomLearning

MAGIC = b"MLCM\x01"
_HEADER = struct.Struct("<4I")
_LEVELS = 255
_MOST_CODES = 10**8


def _range_coding() -> Any:
    try:
        import constriction
    except ImportError:
        raise PhonefrontError(
            "coding needs a range coder; run `pip install constriction`"
        ) from None
    return constriction.stream


class Coder:
    """Encodes and decodes the codes of one utterance.

    `step` is the step size with which the path's cosine coefficients are quantised.
    """

    def __init__(self, malcom: MalcomLearning, step: float) -> None:
        self._stream, self._malcom, self._step = _range_coding(), malcom, step
        self._map, deviations = malcom.continuity_map, malcom.learned["deviations"]
        # The prior is the distribution that the coefficients are coded with, so the most likely
        # path is also the one that takes the fewest bits in all.
        self._finder = replace(malcom.finder(self._map), precision=deviations**-2.0)
        self._deviations = np.maximum(deviations / step, 0.05).ravel()
        self._gaussians = self._stream.model.QuantizedGaussian(-_LEVELS, _LEVELS)
        self._categories = self._stream.model.Categorical(perfect=False)

    def _code_weights(self, levels: np.ndarray, frames: int) -> np.ndarray:
        """Return P(c|x) along a quantised path, as whole-number weights.

        The rounding makes it unlikely that another machine's arithmetic gives other weights.
        """
        path = self._step * levels.reshape(self._malcom.dim, -1) @ self._finder.basis
        return np.ceil(4096 * self._map.posteriors(path.T[:frames]))

    def encode(self, codes: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the compressed 32-bit words, and the number of bits that the path takes."""
        encoder, path_only = self._stream.queue.RangeEncoder(), self._stream.queue.RangeEncoder()
        blocks, zeros = self._malcom.in_blocks(codes), np.zeros(len(self._deviations))
        for block, coefficients in zip(blocks, self._finder.find(blocks), strict=True):
            levels = np.clip(np.round(coefficients.ravel() / self._step), -_LEVELS, _LEVELS).astype(
                np.int32
            )
            for target in (encoder, path_only):
                target.encode(levels, self._gaussians, zeros, self._deviations)
            real = block[block >= 0].astype(np.int32)
            encoder.encode(real, self._categories, self._code_weights(levels, len(real)))
        return encoder.get_compressed(), path_only.num_bits()

    def decode(self, words: np.ndarray, count: int) -> np.ndarray:
        decoder, zeros = self._stream.queue.RangeDecoder(words), np.zeros(len(self._deviations))
        codes = [np.empty(0, np.int32)]
        for start in range(0, count, self._malcom.block):
            levels = decoder.decode(self._gaussians, zeros, self._deviations)
            codes.append(
                decoder.decode(self._categories, self._code_weights(levels, count - start))
            )
        return np.concatenate(codes)

    def ngram_bits(self, codes: np.ndarray) -> tuple[int, int]:
        """Return the bits that the codes take when range-coded with a unigram, and a bigram."""
        unigram, bigram = self._stream.queue.RangeEncoder(), self._stream.queue.RangeEncoder()
        codes, alone = (
            codes.astype(np.int32),
            self._stream.model.Categorical(self._map.priors, perfect=False),
        )
        unigram.encode(codes, alone)
        bigram.encode(codes[:1], alone)
        for start in range(1, len(codes), 4096):
            part = codes[start : start + 4096]
            bigram.encode(
                part, self._categories, self._malcom.bigram[codes[start - 1 :][: len(part)]]
            )
        return unigram.num_bits(), bigram.num_bits()


def _checksum(array: np.ndarray, kind: str) -> int:
    return zlib.crc32(array.astype(kind).tobytes())


def pack(
    malcom: MalcomLearning, utterances: Mapping[str, np.ndarray], step: float
) -> tuple[bytes, dict[str, int]]:
    """Return the bytes of a coded file, and its size in bits beside those of n-gram coding."""
    coder, bits = Coder(malcom, step), np.zeros(4, int)
    parts = [MAGIC, struct.pack("<Id", _checksum(malcom.continuity_map.means, "<f8"), step)]
    for key, codes in utterances.items():
        (words, path_bits), name = coder.encode(codes), key.encode()
        header = _HEADER.pack(len(name), len(codes), len(words), _checksum(codes, "<i4"))
        parts += [header, name, words.astype("<u4").tobytes()]
        bits += [32 * len(words), path_bits, *coder.ngram_bits(codes)]
    return b"".join([*parts, _HEADER.pack(0, 0, 0, 0)]), dict(
        zip(("malcom", "path", "unigram", "bigram"), bits.tolist(), strict=True)
    )


def unpack(malcom: MalcomLearning, raw: bytes) -> dict[str, np.ndarray]:
    """Decode each utterance's codes, or raise `ValueError` if they differ from the original."""
    if not raw.startswith(MAGIC):
        raise ValueError("is not a MALCOM file, or is one of a newer version")
    utterances, at = {}, len(MAGIC) + 12
    try:
        model, step = struct.unpack_from("<Id", raw, len(MAGIC))
        if model != _checksum(malcom.continuity_map.means, "<f8"):
            raise ValueError("was encoded with another model")
        if not 1e-3 <= step <= 1e3:
            raise ValueError("is damaged in its header")
        coder = Coder(malcom, step)
        while any(header := _HEADER.unpack_from(raw, at)):
            name_size, count, size, checksum = header
            name_at, words_at = at + _HEADER.size, at + _HEADER.size + name_size
            at, key = words_at + 4 * size, raw[name_at:words_at].decode(errors="replace")
            if at > len(raw) or count > min(_MOST_CODES, 4096 * size):
                raise ValueError(f"is truncated or damaged at '{key[:80]}'")
            utterances[key] = coder.decode(
                np.frombuffer(raw[words_at:at], "<u4").astype(np.uint32), count
            )
            if _checksum(utterances[key], "<i4") != checksum:
                raise ValueError(f"is damaged: the codes of '{key[:80]}' fail their checksum")
    except (struct.error, AssertionError):  # constriction asserts on a stream that it cannot read
        raise ValueError("is truncated or damaged") from None
    return utterances
