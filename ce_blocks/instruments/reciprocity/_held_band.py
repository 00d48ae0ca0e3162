"""A path across the band, from what a held symbol leaks into its neighbours.

A held pulse is wider than the symbol rate, so its leaks mix each frequency with its aliases. What a plain delay would
leak is known. Dividing by that leaves whatever else the path does, and the delay is then put back free of aliases.
"""

import numpy as np

from ce_blocks.blocks._metering import _delay_scale
from ce_blocks.instruments.reciprocity._measurements import PLACES, Reals
from ce_blocks.instruments.reciprocity._skew import common_and_own
from ce_blocks.maths.calibration import Complex

_DELAYS = np.linspace(-0.9, 0.9, 361)


def across_the_band(leaks: np.ndarray, readings: Reals, paths: Complex, samples_per_symbol: int) -> Complex:
    """The response at the ``PLACES``, shape (n, 8, M). ``readings`` are the meter's delays of these ``paths``."""
    reach = leaks.shape[2] // 2
    lags = np.arange(-reach, reach + 1)
    plain = _pulse(lags - _DELAYS[:, np.newaxis], samples_per_symbol)
    early, main, late = plain[:, reach - 1 : reach + 2].T
    plain_readings = np.maximum.accumulate(_delay_scale(samples_per_symbol) * (late - early) / (early + main + late))
    common, own = common_and_own(np.interp(readings, plain_readings, _DELAYS), weights=np.abs(paths) ** 2)
    nearest = np.rint(np.interp(common[:, np.newaxis] + own, _DELAYS, np.arange(_DELAYS.size))).astype(int)

    to_places = np.exp(-2j * np.pi * np.outer(lags, PLACES))
    corrections = np.exp(-2j * np.pi * np.outer(_DELAYS, PLACES)) / (plain @ to_places)
    responses = (leaks @ to_places) * corrections[nearest]
    # Each frame's common delay is taken off, so that the frames can be interpolated.
    return responses.transpose(0, 2, 1) * np.exp(2j * np.pi * np.outer(common, PLACES))[:, :, np.newaxis]


def _pulse(symbols: Reals, samples_per_symbol: int) -> Reals:
    """A held symbol after its matched filter: a triangle, with the corners that sampling leaves it."""
    samples = np.arange(1 - samples_per_symbol, samples_per_symbol)
    triangle = 1 - np.abs(samples) / samples_per_symbol
    return np.sinc(samples_per_symbol * symbols[..., np.newaxis] - samples) @ triangle
