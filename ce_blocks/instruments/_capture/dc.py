"""The DC spike of a capture."""

import math

import numpy as np

from ce_blocks.instruments._capture.pieces import Samples

_BLOCK_SYMBOLS = 16
"""Half a guard, so that every guard holds a whole block."""

_ROUNDS = 3


def dc_offset(samples: Samples, samples_per_symbol: float) -> complex:
    """The constant that is added to ``samples``.

    A plain mean would take in the mean of the signal too. So a block of samples counts for less the further it lies
    from the offset, and the silence between bursts decides.
    """
    length = min(math.ceil(_BLOCK_SYMBOLS * samples_per_symbol), samples.size)
    blocks = samples[: samples.size // length * length].reshape(-1, length)
    with np.errstate(all="ignore"):
        means = blocks.mean(axis=1).astype(np.complex128)
        parts = blocks.view(np.float32)
        powers = np.einsum("bn,bn->b", parts, parts).astype(np.float64) / length
    # Zeros stand for samples that were lost, and have no offset.
    usable = np.isfinite(powers) & (powers > 0)
    if not usable.any():
        return 0j
    means = means[usable]
    powers = powers[usable]
    variances = np.maximum(powers - np.abs(means) ** 2, 1e-6 * powers)
    offset = complex(np.median(means.real), np.median(means.imag))
    for _ in range(_ROUNDS):
        offset = complex(np.average(means, weights=1 / (variances + np.abs(means - offset) ** 2)))
    return offset
