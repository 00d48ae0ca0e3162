"""Whether a pass over the samples as they are has left corrections anything to gain."""

import numpy as np

from ce_blocks.air._tracking_kernels import MOST_CLOCK_ERROR
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.instruments._capture.dc import dc_offset
from ce_blocks.instruments._capture.levels import spectrum
from ce_blocks.instruments._capture.listener import Listener
from ce_blocks.instruments._capture.pieces import Capture, tamed

_SURE = 0.7
"""Within this share of its ranges, a synchroniser misses nothing."""

_HARMLESS_DC = 10 ** (-35 / 10)
"""Of the power of the samples."""

_NEIGHBOUR_FROM = 1.1
"""Symbol rates from the carrier. Beyond this, our own side lobes are 12 dB down or more."""


def is_clean(capture: Capture, plain: Listener) -> bool:
    """It is if frames are intact, the carrier and the clock are near, and there is no DC spike and no neighbour."""
    fit = plain.synchroniser.fit
    if plain.first_intact_time is None or fit is None or (plain.failures and not plain.right_way_round):
        return False
    offset = plain.carrier_offset
    if abs(offset) > _SURE * MOST_OFFSET or abs(fit.clock_error) > _SURE * MOST_CLOCK_ERROR:
        return False
    step = plain.corrections.step
    samples = tamed(next(capture.long_pieces("measuring", step, start=max(plain.first_intact_time, 0))))
    if abs(dc_offset(samples, step)) ** 2 > _HARMLESS_DC * np.mean(np.abs(samples) ** 2):
        return False
    powers = spectrum(samples)
    outside = np.abs(np.fft.fftfreq(powers.size) * step - offset) > _NEIGHBOUR_FROM
    # Noise alone raises both, so a neighbour must stand over the floor too.
    most = max(powers[~outside].max() / 4, 3 * powers.min())
    return not (powers[outside] > most).any()
