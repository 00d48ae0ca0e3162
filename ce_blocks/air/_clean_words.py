"""Reading a control word that has no wrong symbol, as most have at an SNR that can carry a payload.

If the signs of the symbols are a code word, no path through the trellis is likelier. So neither Viterbi's search is
needed, nor encoding the word again to learn what was sent.
"""

import math
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air._word_code import _CRC_BYTES, _VERSION_BITS, _WHITENING
from ce_blocks.coding.convolutional import _OUTPUTS, TAIL_BITS
from ce_blocks.maths.jit import kernel, sink, source


class CleanWord(NamedTuple):
    """``body`` is its version and fields. ``signs`` are the BPSK values of all the symbols that it was read from."""

    body: bytes
    signs: NDArray[np.float32]


def clean_word(symbols: NDArray[np.complex64], known: NDArray[np.float32], word_symbols: int) -> CleanWord | None:
    """The word of which one or more copies follow the ``known`` symbols, or None if any of its symbols is wrong."""
    if word_symbols > _WHITENING.size:  # the kernel checks no bounds
        return None
    signs = np.empty(symbols.size, np.float32)
    decoded = np.empty((word_symbols // 2 - TAIL_BITS) // 8, np.uint8)
    if not _read_signs(symbols, known, _WHITENING, _OUTPUTS, signs, decoded):
        return None
    packed = decoded.tobytes()
    body = packed[:-_CRC_BYTES]
    return CleanWord(body, signs) if zlib.crc32(body) == int.from_bytes(packed[-_CRC_BYTES:]) else None


class CleanFields:
    """As ``clean_word``, but straight to the fields of one kind of word, which has this ``version`` and ``widths``.

    It reads so many ``symbols``, the known ones included. Each reading overwrites their ``signs``.
    """

    def __init__(self, version: int, widths: Iterable[int], symbols: int) -> None:
        self.signs = np.empty(symbols, np.float32)
        self._version = version
        self._widths = np.array([_VERSION_BITS, *widths], np.int64)
        self._decoded = np.empty(math.ceil(self._widths.sum() / 8) + _CRC_BYTES, np.uint8)
        self._values = np.empty_like(self._widths)

    def read(self, symbols: NDArray[np.complex64], known: NDArray[np.float32]) -> list[int] | None:
        """None also if the word is of another version."""
        if not _read_signs(symbols, known, _WHITENING, _OUTPUTS, self.signs, self._decoded):
            return None
        if not _cut_fields(self._decoded, self._widths, self._values):
            return None
        version, *values = self._values.tolist()
        return values if version == self._version else None


@kernel((source("complex64"), source("float32"), source("uint8"), source("uint8", 2), sink("float32"), sink("uint8")))
def _read_signs(
    symbols: np.ndarray,
    known: np.ndarray,
    whitening: np.ndarray,
    outputs: np.ndarray,
    signs: np.ndarray,
    decoded: np.ndarray,
) -> bool:
    """Fill in ``signs`` and the ``decoded`` bytes. Returns whether the signs are equal copies of a code word."""
    real = 0.0
    imag = 0.0
    for k in range(known.size):
        real += known[k] * symbols[k].real
        imag += known[k] * symbols[k].imag
        signs[k] = known[k]
    heard = symbols[known.size :]
    word = signs[known.size :]
    for k in range(word.size):
        word[k] = 1 if heard[k].real * real + heard[k].imag * imag > 0 else -1
    steps = 8 * decoded.size + TAIL_BITS
    for k in range(2 * steps, word.size):
        if word[k] != word[k - 2 * steps]:
            return False
    register = 0
    byte = 0
    for t in range(steps):
        first = whitening[2 * t] ^ (1 if word[2 * t] < 0 else 0)
        second = whitening[2 * t + 1] ^ (1 if word[2 * t + 1] < 0 else 0)
        # The newest bit flips both outputs. The first shows what it is, and the second must agree.
        register >>= 1
        bit = first ^ outputs[register, 0]
        if bit != second ^ outputs[register, 1]:
            return False
        register |= bit << TAIL_BITS
        byte = (byte << 1 | bit) & 0xFF
        if t % 8 == 7:
            decoded[t // 8] = byte
    return register >> 1 == 0


@kernel((source("uint8"), source("int64"), sink("int64")))
def _cut_fields(decoded: np.ndarray, widths: np.ndarray, values: np.ndarray) -> bool:
    """Fill in the ``values`` of the fields. Returns whether the checksum holds, which is zlib's CRC-32."""
    held = 0
    held_bits = 0
    taken = 0
    for field in range(widths.size):
        while held_bits < widths[field]:
            held = (held << 8) | decoded[taken]
            held_bits += 8
            taken += 1
        held_bits -= widths[field]
        values[field] = held >> held_bits
        held &= (1 << held_bits) - 1
    crc = 0xFFFFFFFF
    for i in range(taken):
        crc ^= decoded[i]
        for _ in range(8):
            crc = (crc >> 1) ^ (0xEDB88320 * (crc & 1))
    sent = 0
    for i in range(taken, decoded.size):
        sent = (sent << 8) | decoded[i]
    return sent == crc ^ 0xFFFFFFFF
