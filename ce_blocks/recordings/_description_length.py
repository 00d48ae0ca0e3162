"""How many bits it takes to describe some bytes as samples of a given type.

Short blocks are described as Gaussian values at the type's resolution, after each sample has been predicted from the
one before. The true type leaves only the signal's own uncertainty. A wrong one mixes high and low bytes, which looks
like far more.
"""

from typing import NamedTuple

import numpy as np

from ce_blocks.recordings._sample_types import widened

BLOCK_SAMPLES = 32
# Read as floats, other bytes give sizes all over the range. No recorder's samples lie outside this part of it.
_LEAST_FLOAT = 1e-25
_MOST_FLOAT = 1e15
_MODEL_BITS = 4 / BLOCK_SAMPLES
"""What a value pays towards its block's mean, spread and predictor, which narrow types have more of."""


class Description(NamedTuple):
    """Floats of wild sizes are not ``possible``.

    ``evident`` is for varied floats of both signs and like sizes, which other bytes hardly give by chance.
    """

    bits_per_byte: float
    possible: bool
    evident: bool


def described(blocks: np.ndarray, may_clip: bool) -> Description:
    """``blocks`` has values of the type in question, in the shape (blocks, BLOCK_SAMPLES, 2)."""
    raw_bits = 8 * blocks.itemsize
    # Without noise, a held symbol repeats its sample exactly, and a real signal has no Q. Neither costs anything.
    contents = blocks.view(f"V{blocks.itemsize}")
    changes = contents[:, 1:] != contents[:, :-1]
    fresh = changes.any(axis=2).mean(axis=1)[:, None]
    live = changes.any(axis=1)
    paid = fresh * live
    possible = True
    evident = False
    if blocks.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            values = blocks.astype(float)
        sane = (np.abs(values) > _LEAST_FLOAT) & (np.abs(values) < _MOST_FLOAT)
        wild = ~sane & (values != 0)
        values[wild] = 0
        bits = np.where(wild, raw_bits, _float_bits(values, np.finfo(blocks.dtype).nmant, paid)).mean(axis=1)
        bits[wild.mean(axis=(1, 2)) > 1 / 8] = raw_bits
        possible = bool(wild.mean() < 0.02)
        evident = possible and _are_evident(values, sane)
    else:
        values = widened(blocks).astype(np.int64)
        bits = np.minimum(_integer_bits(values, paid), raw_bits)
        # Between its ends, a clipped signal takes many values, or none at all. A faint one takes a few.
        if may_clip and not 2 < np.unique(values).size < 100:
            bits = np.minimum(bits, _clipped_bits(values, bits))
    # A block that the model does not fit is stored as it is.
    bits = paid * np.minimum(bits + _MODEL_BITS, raw_bits)
    return Description(float(bits.mean()) / blocks.itemsize, possible, evident)


def _integer_bits(values: np.ndarray, paid: np.ndarray) -> np.ndarray:
    """A value's, for each block. Values from a narrower converter move in steps of more than one."""
    step = np.gcd.reduce(values - values[:, :1], axis=None)
    return _gaussian_bits(_spread(values.astype(float), paid), max(step, 1))[:, None]


def _clipped_bits(values: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """A clipped value needs only a flag, and a bit for which end it is at. The others take ``bits``."""
    clipped = ((values == values.min()) | (values == values.max())).mean(axis=(1, 2))[:, None]
    flag_bits = -np.log2(clipped**clipped * (1 - clipped) ** (1 - clipped))
    return flag_bits + clipped + (1 - clipped) * bits


def _float_bits(values: np.ndarray, mantissa_bits: int, paid: np.ndarray) -> np.ndarray:
    """Each value's. A zero takes one."""
    nonzero = values != 0
    fractions, exponents = np.frexp(values)
    native = np.ldexp(1.0, exponents - mantissa_bits - 1)
    # Floats that were integers, or narrower floats, leave their low bits zero.
    mantissas = np.ldexp(np.abs(fractions), mantissa_bits + 1).astype(np.int64)
    lowest_bit = np.where(nonzero, mantissas & -mantissas, 2.0**mantissa_bits)
    grid = np.where(nonzero, lowest_bit * native, _MOST_FLOAT).min()
    bits = _gaussian_bits(_spread(values, paid)[:, None, None], np.maximum(native * lowest_bit.min(), grid))
    return np.where(nonzero, bits, 1)


def _are_evident(values: np.ndarray, sane: np.ndarray) -> bool:
    if np.unique(values).size <= 8:
        return False
    level = np.sqrt(np.sum(values**2, axis=(1, 2)) / np.maximum(sane.sum(axis=(1, 2)), 1))
    octaves_below = np.log2(np.broadcast_to(level[:, None, None], values.shape)[sane] / np.abs(values[sane]))
    # For Gaussian values, the mean is 0.9. Those far below are zeros but for rounding, as cos(pi / 2) is.
    octaves_below = octaves_below[octaves_below < 45]
    return bool(np.mean(octaves_below) < 1.8 and 0.05 < np.mean(values[sane] < 0) < 0.95)


def _spread(values: np.ndarray, paid: np.ndarray) -> np.ndarray:
    """For each block, that of what is left when each sample is predicted from the one before.

    I and Q share it, or the high and low bytes of one value would pass for them.
    """
    samples = values[..., 0] + 1j * values[..., 1]
    before = samples[:, :-1] - samples[:, :-1].mean(axis=1, keepdims=True)
    after = samples[:, 1:] - samples[:, 1:].mean(axis=1, keepdims=True)
    power = np.sum(np.abs(before) ** 2, axis=1)
    gain = np.sum(after * before.conj(), axis=1) / np.where(power > 0, power, 1)
    left = np.mean(np.abs(after - gain[:, None] * before) ** 2, axis=1)
    return np.sqrt(left / np.maximum(paid.sum(axis=1), 1 / BLOCK_SAMPLES))


def _gaussian_bits(spread: np.ndarray, resolution: np.ndarray | int) -> np.ndarray:
    return 0.5 * np.log2(1 + 2 * np.pi * np.e * (spread / resolution) ** 2)
