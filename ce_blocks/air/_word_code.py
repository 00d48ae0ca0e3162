"""How a control word is coded.

It is a version and fixed-width fields, highest bit first, filled up to a byte, then a CRC-32, convolutionally coded and
whitened.
"""

import math
import zlib
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.sequences import bpsk, known_bits
from ce_blocks.coding import convolutional
from ce_blocks.maths.jit import kernel, sink, source

_VERSION_BITS = 4
_CRC_BYTES = 4
_WHITENING = known_bits("control", 512)
_WHITENING_SIGNS = bpsk(_WHITENING)


def encode(fields: Iterable[tuple[str, int, int]], version: int) -> NDArray[np.uint8]:
    """The coded bits of a word. Each of ``fields`` is a name, a value and a width in bits."""
    word = version
    length = _VERSION_BITS
    for name, value, width in fields:
        if not 0 <= value < 1 << width:
            raise ValueError(f"{name} must fit in {width} bits, got {value}")
        word = (word << width) | int(value)
        length += width
    fill_bits = -length % 8
    body = (word << fill_bits).to_bytes((length + fill_bits) // 8)
    packed = body + zlib.crc32(body).to_bytes(_CRC_BYTES)
    return convolutional._encode_bytes(np.frombuffer(packed, np.uint8), 8 * len(packed), _WHITENING)


def checked_body(soft: NDArray[np.floating]) -> bytes | None:
    """A word's version and fields, or None if its checksum fails."""
    bits = convolutional.decode(soft * _WHITENING_SIGNS[: soft.size])
    packed = np.packbits(bits).tobytes()
    body = packed[:-_CRC_BYTES]
    return body if zlib.crc32(body) == int.from_bytes(packed[-_CRC_BYTES:]) else None


def version_of(body: bytes) -> int:
    return body[0] >> (8 - _VERSION_BITS)


def fields_of(body: bytes, widths: tuple[int, ...]) -> list[int]:
    word = int.from_bytes(body)
    return [word >> shift & mask for shift, mask in _shifts_and_masks(widths)]


@cache
def _shifts_and_masks(widths: tuple[int, ...]) -> list[tuple[int, int]]:
    fill_bits = -(_VERSION_BITS + sum(widths)) % 8
    return [(fill_bits + sum(widths[k + 1 :]), (1 << width) - 1) for k, width in enumerate(widths)]


def symbols(widths: Iterable[int]) -> int:
    body_bytes = math.ceil((_VERSION_BITS + sum(widths)) / 8)
    return 2 * (8 * (body_bytes + _CRC_BYTES) + convolutional.TAIL_BITS)


def soft_values(symbols: NDArray[np.complex64], known: NDArray[np.float32]) -> NDArray[np.float32]:
    """The BPSK values that follow the ``known`` ones in ``symbols``, at the phase which those show."""
    soft = np.empty(symbols.size - known.size, np.float32)
    _fill_soft_values(symbols, known, soft)
    return soft


@kernel((source("complex64"), source("float32"), sink("float32")))
def _fill_soft_values(symbols: np.ndarray, known: np.ndarray, soft: np.ndarray) -> None:
    gain = 0j
    for k in range(known.size):
        gain += known[k] * symbols[k]
    scale = gain.conjugate() * (1 / (gain.real**2 + gain.imag**2))
    word = symbols[known.size :]
    for k in range(soft.size):
        soft[k] = (word[k] * scale).real


def added_copies(soft: NDArray[np.floating], word_symbols: int) -> NDArray[np.floating]:
    """The received values of one word, from those of several copies in a row."""
    return soft if soft.size == word_symbols else soft.reshape(-1, word_symbols).sum(axis=0)
