"""Each antenna's delay in each direction, and the multipath that may pass for it. Delays are in symbols."""

import math
from typing import NamedTuple

import numpy as np

from ce_blocks.air import _taps
from ce_blocks.instruments.reciprocity._measurements import Measurements, Reals
from ce_blocks.maths import _motion

_LEAST_SPREAD = 0.002
_MOST_TILT_SPREAD = 0.1
"""Beyond this, a path's amplitude is no straight line across the band, and it takes the taps to measure the spread."""

_SURE = 6
"""In standard deviations. A still room gives only one draw for each antenna."""

_STEP = 1 / 16
_GRID = np.exp(-2j * np.pi * np.outer(_taps.DELAYS, np.arange(-6, 7) * _STEP)).astype(np.complex64)


class Spread(NamedTuple):
    """``whole`` is the room's RMS delay spread. ``like_skew`` is the part that may pass for a skew over this run."""

    whole: float
    like_skew: float


def room_spread(measured: Measurements) -> Spread:
    """Skew only turns the phase across the band. Multipath also tilts the amplitude, by as much on average."""
    tilts = measured.uplink_tilt
    amplitudes = np.abs(measured.uplink)
    power = np.mean(amplitudes**2, axis=0) + 1e-300
    frames, antennas = tilts.shape
    noise = measured.tilt_noise.mean()

    def spread(values: Reals, freedom: int, noise: float) -> float:
        excess = np.sum(values**2) / freedom - noise * (1.1 + _SURE * math.sqrt(2 / freedom))
        symbols = math.sqrt(2 * max(excess, 0) / power.mean())
        return symbols if symbols > _LEAST_SPREAD else 0.0

    lasting = spread(np.mean(tilts * amplitudes, axis=0) / np.sqrt(power), freedom=antennas, noise=noise / frames)
    whole = max(spread(tilts, freedom=tilts.size, noise=noise), lasting)
    # The taps' own figure counts skew too, so it is used only if the tilts show that the room has a large part in it.
    if measured.delay_spread[-1] > _MOST_TILT_SPREAD and whole > _MOST_TILT_SPREAD / 2:
        whole = float(measured.delay_spread[-1])
    if _motion.has_moved(measured.frames, measured.uplink):
        common = (tilts * amplitudes).sum(axis=1) / ((amplitudes**2).sum(axis=1) + 1e-300)
        if not spread(tilts - common[:, np.newaxis] * amplitudes, freedom=frames * max(antennas - 1, 1), noise=noise):
            return Spread(whole, like_skew=0.0)  # whatever there is, such as one echo, is common to the antennas
    return Spread(whole, like_skew=math.inf if whole > _MOST_TILT_SPREAD else lasting)


def skews(measured: Measurements, differences: Reals, spread: Spread, limit: float) -> dict[str, Reals]:
    """Each direction's skews, which are NaN where the room could move them across the ``limit``.

    ``differences`` are the transmit skews less the receive skews, from the band. The room has no part in those.
    """
    if measured.tones is None:
        _, receive = common_and_own(measured.uplink_delay.clip(-1, 1), weights=np.abs(measured.uplink) ** 2)
        _, transmit = common_and_own(measured.downlink_delay.clip(-1, 1), weights=np.abs(measured.downlink) ** 2)
        receive = receive - receive[0]
        transmit = transmit - transmit[0]
    else:
        receive = _receive_skews(measured)
        transmit = receive + differences
    power = np.mean(np.abs(measured.uplink) ** 2, axis=0) + 1e-300
    doubt = _SURE * spread.like_skew * np.sqrt(power.mean() * (1 / power + 1 / power[0]) / 2)

    def known(values: Reals) -> Reals:
        sure = np.abs(np.abs(values) - limit) >= doubt
        sure[0] = sure[1:].any() or not spread.like_skew
        return np.where(sure, values, np.nan)

    return {
        "rx_skew_symbols": known(receive),
        "tx_skew_symbols": known(transmit),
        "skew_difference_symbols": differences if spread.like_skew else transmit - receive,
    }


def common_and_own(delays: Reals, weights: Reals) -> tuple[Reals, Reals]:
    """Split ``delays``, shape (n, M), into one for each frame and one for each antenna, by fitting them in turn.

    The ``weights`` make faded paths count little.
    """
    own = np.zeros(delays.shape[1])
    for _ in range(30):
        common = np.average(delays - own, axis=1, weights=weights + 1e-300)
        own = np.average(delays - common[:, None], axis=0, weights=weights + 1e-300)
    return common, own


def _receive_skews(measured: Measurements) -> Reals:
    if measured.taps is None:
        return np.zeros(measured.uplink.shape[1])
    responses = measured.taps @ _GRID
    turns = (responses[..., :-1] * responses[..., 1:].conj()).sum(axis=2, dtype=np.complex128)
    _, own = common_and_own(np.angle(turns) / (2 * np.pi * _STEP), weights=np.abs(turns))
    return own - own[0]
