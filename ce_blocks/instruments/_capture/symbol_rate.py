"""Measuring how many samples a symbol takes, with no knowledge of the carrier or the data.

A sample times the conjugate of an earlier one does not turn with the carrier, and its mean rises and falls once a
symbol. So the spectrum of such products has a line at the symbol rate. Other signals make lines too, and only a header
that is read at that rate proves it.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ce_blocks.instruments._capture.pieces import Samples

MOST_MEASURED = 200
"""Samples a symbol. The least is 2."""

_LAGS = (0, 1, 4, 16)
"""The line of the shaped pulse is strongest with no lag, and that of the others at a lag of half a symbol."""

_FLOOR_BINS = 1024
"""The line of one short burst is some hundred bins wide."""

_FALSE_LINES = 0.05
"""In each window of noise. Each costs only a search at that rate."""

_MOST_LINES = 3
_APART = 0.02
"""Lines closer than this share of their frequency count as one. The frames' rhythm puts weaker ones beside each."""

_ZOOM = 32


def likely_samples_per_symbol(samples: Samples) -> list[float]:
    """Those whose lines stand out, the strongest first."""
    if samples.size < 4 * _FLOOR_BINS:
        return []
    size = fft.next_fast_len(samples.size)
    powers = np.array([np.abs(fft.fft(_products(samples, lag), size)) ** 2 for lag in _LAGS])
    strengths = _over_floor(powers)
    strengths[:, : size // MOST_MEASURED] = 0
    strengths[:, size // 2 + 1 :] = 0
    least = _least_strength(samples)
    found: list[float] = []
    while len(found) < _MOST_LINES and strengths.max() > least:
        row, peak = np.unravel_index(strengths.argmax(), strengths.shape)
        near = slice(int(peak * (1 - _APART)), min(int(peak * (1 + _APART)), size // 2) + 1)
        # The floor goes in steps, so among neighbours it is the power that decides.
        line = near.start + int(powers[row, near].argmax())
        found.append(1 / _exact_frequency(_products(samples, _LAGS[row]), rough=line / size))
        strengths[:, near] = 0
    return found


def _least_strength(samples: Samples) -> float:
    """Noise passes s times its median with the chance 2^-s, and a short burst in silence has few chances to."""
    powers = np.abs(samples).astype(np.float64) ** 2
    busy_samples = max(powers.sum() ** 2 / (np.dot(powers, powers) + 1e-300), 1)
    return math.log2(len(_LAGS) * busy_samples / _FALSE_LINES)


def _products(samples: Samples, lag: int) -> Samples:
    return samples[lag:] * samples[: samples.size - lag].conj()


def _over_floor(powers: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each row's bins up to half the sample rate, over the median round them."""
    lags, size = powers.shape
    count = size // 2 // _FLOOR_BINS + 1
    blocks = powers[:, : count * _FLOOR_BINS].reshape(lags, count, _FLOOR_BINS)
    floors = np.maximum(np.median(blocks, axis=2, keepdims=True), 1e-12 * powers.max() + 1e-30)
    return (blocks / floors).reshape(lags, -1)


def _exact_frequency(products: Samples, rough: float) -> float:
    """That of the line within a bin of ``rough``, in cycles a sample."""
    run = products.size // _ZOOM
    turned = products[: run * _ZOOM] * np.exp(-2j * np.pi * rough * np.arange(run * _ZOOM))
    shifts = np.linspace(-1, 1, 257) / products.size
    sums = np.exp(-2j * np.pi * np.outer(shifts, run * np.arange(_ZOOM))) @ turned.reshape(_ZOOM, run).sum(axis=1)
    return rough + float(shifts[np.abs(sums).argmax()])
