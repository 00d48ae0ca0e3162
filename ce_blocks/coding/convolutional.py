"""The rate-1/2, constraint-length-7 code (133, 171 octal) that guards the header and the report."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.jit import kernel, sink, source

TAIL_BITS = 6
_STATES = 1 << TAIL_BITS
_GENERATORS = (0o133, 0o171)
# The two output bits for each content of the register, whose highest bit is the newest.
_OUTPUTS = np.array(
    [[(register & taps).bit_count() & 1 for taps in _GENERATORS] for register in range(2 * _STATES)], np.uint8
)
_SIGNS = (1 - 2.0 * _OUTPUTS).astype(np.float32)


def encode(bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """``2 * (len(bits) + TAIL_BITS)`` coded bits; the register starts and ends at zero."""
    packed = np.packbits(np.ascontiguousarray(bits, np.uint8))
    return _encode_bytes(packed, bits.size, whitening=np.zeros(2 * (bits.size + TAIL_BITS), np.uint8))


def decode(soft: NDArray[np.floating]) -> NDArray[np.uint8]:
    """The most likely bits, by Viterbi's algorithm. A positive soft value favours 0."""
    bits = np.empty(soft.size // 2, np.uint8)
    _viterbi(np.ascontiguousarray(soft, np.float32), _SIGNS, bits)
    return bits[:-TAIL_BITS]


def _encode_bytes(packed: NDArray[np.uint8], bits: int, whitening: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """As ``encode``, for so many ``bits`` packed in bytes. A coded bit is flipped where ``whitening`` has a 1."""
    coded = np.empty(2 * (bits + TAIL_BITS), np.uint8)
    if coded.size > whitening.size:
        raise ValueError(f"a word may have up to {whitening.size} coded bits, got {coded.size}")
    _encode(packed, _OUTPUTS, whitening, coded)
    return coded


@kernel((source("uint8"), source("uint8", 2), source("uint8"), sink("uint8")))
def _encode(packed: np.ndarray, outputs: np.ndarray, whitening: np.ndarray, coded: np.ndarray) -> None:
    register = 0
    for t in range(coded.size // 2):
        bit = (packed[t // 8] >> (7 - t % 8)) & 1 if t // 8 < packed.size else 0
        register = (register >> 1) | (bit << TAIL_BITS)
        coded[2 * t] = outputs[register, 0] ^ whitening[2 * t]
        coded[2 * t + 1] = outputs[register, 1] ^ whitening[2 * t + 1]


@kernel((source("float32"), source("float32", 2), sink("uint8")))
def _viterbi(soft: np.ndarray, signs: np.ndarray, bits: np.ndarray) -> None:
    scores = np.full(_STATES, -np.inf, np.float32)
    updated = np.empty(_STATES, np.float32)
    scores[0] = 0
    # For each time and state, the bit that left the register on the best path to it.
    dropped = np.empty((bits.size, _STATES), np.uint8)
    half = _STATES // 2
    first_signs = signs[:_STATES:2, 0].copy()
    second_signs = signs[:_STATES:2, 1].copy()
    for t in range(bits.size):
        # Both generators tap both ends of the register, so flipping either end flips both outputs.
        for state in range(half):
            branch = first_signs[state] * soft[2 * t] + second_signs[state] * soft[2 * t + 1]
            even = scores[2 * state]
            odd = scores[2 * state + 1]
            updated[state] = max(even + branch, odd - branch)
            dropped[t, state] = odd - branch > even + branch
            updated[half + state] = max(even - branch, odd + branch)
            dropped[t, half + state] = odd + branch > even - branch
        scores, updated = updated, scores
    # Follow the best path back from the end, where the register is zero.
    state = 0
    for t in range(bits.size - 1, -1, -1):
        bits[t] = state // half
        state = (2 * state) % _STATES + dropped[t, state]
