"""Known sequences. Each is SHAKE-128 of a phrase, so it is the same on every machine."""

import hashlib
from functools import cache

import numpy as np
from numpy.typing import NDArray

REFERENCE_POINTS = np.array([1, -1], np.complex128)
"""BPSK on the outer circle, by bit. It carries everything but the payload, and is feasible in every channel."""

_SIGNS = REFERENCE_POINTS.real.astype(np.float32)


@cache
def known_bytes(phrase: str, count: int) -> NDArray[np.uint8]:
    return np.frombuffer(hashlib.shake_128(f"ce-blocks {phrase}".encode()).digest(count), np.uint8)


def known_bits(phrase: str, count: int) -> NDArray[np.uint8]:
    """``count`` must be a multiple of 8."""
    return np.unpackbits(known_bytes(phrase, count // 8))


def bpsk(bits: NDArray[np.uint8]) -> NDArray[np.float32]:
    return _SIGNS.take(bits)


PREAMBLE = known_bits("preamble", 64)
UPLINK_PILOT = known_bits("uplink pilot", 64)
