"""How fast the room moves, and what that would cost a faultless array."""

from typing import Any

import numpy as np

from ce_blocks.air import payload
from ce_blocks.instruments.reciprocity._evm import evm_floor_db
from ce_blocks.instruments.reciprocity._measurements import Measurements
from ce_blocks.maths import _motion
from ce_blocks.profiles import Profile

_LIGHT_M_PER_S = 299_792_458.0


def room_figures(measured: Measurements, continuous: bool, spread: float, profile: Profile) -> dict[str, Any]:
    """``continuous`` is whether the channel moves within a frame, as a room does, or holds for each."""
    layout = measured.layout
    link = profile.link
    frame_s = layout.frame_samples / link.sample_rate_hz
    comparable = measured.uplink.shape[1] > 1  # one path cannot show motion apart from its unknown phase
    cycles = _motion.doppler(measured.frames, measured.uplink)
    doppler_hz = None if cycles is None else cycles / frame_s
    return {
        "continuous": continuous,
        "moved": _motion.has_moved(measured.frames, measured.uplink) if comparable else None,
        "doppler_hz": doppler_hz,
        "speed_m_per_s": None if doppler_hz is None else doppler_hz * _LIGHT_M_PER_S / link.carrier_hz,
        "delay_spread_symbols": spread,
        "delay_spread_s": spread / link.symbol_rate_hz,
        "frame_s": frame_s,
        "payload_delay_s": (profile.answer_delay_frames + layout.payload_lag) * frame_s,
    } | _costs(measured, continuous, profile)


def _costs(measured: Measurements, continuous: bool, profile: Profile) -> dict[str, float | None]:
    """The EVM floors that the room's motion alone causes, with the array's prediction and without it.

    The channel that the array precoded for is compared with later measurements of the same direction: the uplink, or
    with feedback the downlink. An error of calibration is then in both, and does not count.
    """
    layout = measured.layout
    delay = profile.answer_delay_frames
    fed_back = measured.fed_back
    pilot_was_measured = np.isin(measured.frames - delay, measured.frames)
    hops = measured.tones is not None and measured.taps is not None  # each frame's downlink is then another channel
    used = measured.predicted.any(axis=1) & pilot_was_measured
    if not used.any() or measured.uplink.shape[1] < 2 or (fed_back and hops):
        return {"evm_floor_db": None, "evm_floor_unpredicted_db": None}

    def channel(lag: float) -> np.ndarray:
        if fed_back:
            return measured.later(measured.downlink, lag)[used]
        return (measured.calibration * measured.sounded_uplink(lag))[used]

    lags = [0.0]
    if continuous:
        # The error grows along the payload. Two-point Gauss quadrature gives its mean square. Times are in frames.
        length = payload.length_with_pilots(layout.payload_symbols) * layout.samples_per_symbol / layout.frame_samples
        middle = layout.payload_lag - layout.sounding_lag if fed_back else layout.payload_lag
        reach = length / 12**0.5
        lags = [middle - reach, middle + reach]
    actual = np.concatenate([channel(lag) for lag in lags])

    def cost(believed: np.ndarray) -> float:
        return evm_floor_db(np.tile(believed, (len(lags), 1)), actual, profile, shaped=measured.tones is not None)

    return {
        "evm_floor_db": cost(measured.predicted[used]),
        "evm_floor_unpredicted_db": None if fed_back else cost(channel(-delay)),
    }
