"""A channel file as the whole link uses it: flat, wideband, or a saved room with or without its taps."""

import logging
import math
import os
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ce_blocks.air.pulses import ROLL_OFF
from ce_blocks.maths import _motion
from ce_blocks.simulator._channel_log import MOST_DELAY_SYMBOLS, ChannelLog, TapLog
from ce_blocks.simulator._responses import Responses, unit_gain
from ce_blocks.simulator._wideband import MovingWidebandChannel, WidebandChannel, aligned
from ce_blocks.simulator.channel_file import _naming, _read
from ce_blocks.simulator.channels import Channel, _flat_channels, _refuse_one_way

_SIGNAL_WIDTH = 1 + ROLL_OFF
_MOST_QUIET_MISFIT_DB = -25.0

_log = logging.getLogger("ce_blocks")


@dataclass(frozen=True)
class Pace:
    """How fast the link runs."""

    symbol_rate_hz: float
    sample_rate_hz: float
    frame_s: float


def open_for_link(name: str, antennas: int, pace: Pace, reciprocal: bool) -> tuple[Channel, Channel | None]:
    """The downlink's channel, and the uplink's if it has its own."""
    with _naming(name):
        content = _read(name, antennas)
        if isinstance(content, Responses):
            _refuse_one_way(reciprocal)
            return _wideband(content, pace), None
        if isinstance(content, ChannelLog) and (taps := _taps_to_replay(content, reciprocal)):
            return _room(taps, pace), None
        return _flat_channels(content, frame_s=pace.frame_s, reciprocal=reciprocal)


def delay_spread_s(name: str, antennas: int, reciprocal: bool) -> float | None:
    """The delay spread that ``open_for_link`` replays, or None if the file is flat or cannot be read again."""
    if not (name.lower().endswith((".npz", ".mat")) and os.path.isfile(os.path.expanduser(name))):
        return None
    with suppress(ValueError):
        content = _read(name, antennas)
        if isinstance(content, Responses):
            return content.delay_spread_s
        if isinstance(content, ChannelLog) and (taps := _taps_to_replay(content, reciprocal)):
            return _responses_of(taps).delay_spread_s
    return None


def _taps_to_replay(log: ChannelLog, reciprocal: bool) -> TapLog | None:
    """Only the uplink has taps, so they cannot serve a room whose directions differ."""
    return log.taps if reciprocal and log.reciprocal else None


def _wideband(responses: Responses, pace: Pace) -> Channel:
    _check_band(responses, pace.symbol_rate_hz)
    reach_s = min(1 / responses.spacing_hz, MOST_DELAY_SYMBOLS / pace.symbol_rate_hz)
    channel = WidebandChannel(responses, pace.sample_rate_hz, reach_s)
    snapshots, antennas, subcarriers = responses.h.shape
    _log.info(
        f"replaying {snapshots} wideband snapshots, one a frame: the first {antennas} antennas, at {subcarriers} "
        f"subcarriers from {_band(responses)}, with a delay spread of {1e9 * responses.delay_spread_s:.0f} ns"
    )
    _warn_of_misfit(channel, pace)
    return channel


def _room(log: TapLog, pace: Pace) -> Channel:
    responses = _responses_of(log)
    _check_band(responses, pace.symbol_rate_hz)
    reach_s = float(np.abs(log.delays_s).max())
    steadied = aligned(responses)
    continuous = _motion.is_continuous(log.frames, steadied.h.reshape(log.frames.size, -1))
    _log.info(
        "replaying the taps of %d measured frames %s, with a delay spread of %.0f ns: %s%s",
        log.frames.size,
        f"over {log.frames[-1] * log.frame_s:.3g} s" if continuous else "one by one",
        1e9 * responses.delay_spread_s,
        "the uplink serves both directions",
        f"; {log.frames_without} more lack taps, and are not used" if log.frames_without else "",
    )
    if not continuous:
        return WidebandChannel(responses, pace.sample_rate_hz, reach_s)
    return MovingWidebandChannel(
        steadied, pace.sample_rate_hz, reach_s, frames=log.frames, pace=pace.frame_s / log.frame_s
    )


def _responses_of(log: TapLog) -> Responses:
    """The taps' response over the band of the signal that measured them. They are half a symbol apart."""
    step_s = log.delays_s[1] - log.delays_s[0]
    half_band_hz = _SIGNAL_WIDTH / (4 * step_s)
    # Eight points to a turn of the latest tap let a spline follow it.
    half_count = math.ceil(8 * half_band_hz * np.abs(log.delays_s).max())
    frequency_hz = np.linspace(-half_band_hz, half_band_hz, 2 * half_count + 1)
    turns = np.exp(-2j * np.pi * np.outer(log.delays_s, frequency_hz))
    return Responses(h=unit_gain(np.einsum("nml,lf->nmf", unit_gain(log.taps), turns)), frequency_hz=frequency_hz)


def _check_band(responses: Responses, symbol_rate_hz: float) -> None:
    half_band_hz = min(-responses.frequency_hz[0], responses.frequency_hz[-1])
    most_hz = 2 * half_band_hz / _SIGNAL_WIDTH * (1 + 1e-5)  # a file may be in single precision
    if symbol_rate_hz > most_hz:
        unit = 10.0 ** (math.floor(math.log10(most_hz)) - 3)
        raise ValueError(
            f"it covers {_band(responses)}, and a symbol rate of {symbol_rate_hz:.9g} Hz needs "
            f"{_SIGNAL_WIDTH * symbol_rate_hz / 2e6:.4g} MHz on each side of the carrier: "
            f"the highest symbol_rate_hz that fits is {most_hz // unit * unit:.10g}"
        )


def _warn_of_misfit(channel: WidebandChannel, pace: Pace) -> None:
    misfit = channel.misfit(half_band_hz=_SIGNAL_WIDTH * pace.symbol_rate_hz / 2)
    if misfit > 10 ** (_MOST_QUIET_MISFIT_DB / 10):
        _log.warning(
            f"the simulated response differs from the file's by {10 * math.log10(misfit):.0f} dB of its power: the "
            f"simulator keeps delays of up to {MOST_DELAY_SYMBOLS} symbols, and skips subcarriers that nearly coincide"
        )


def _band(responses: Responses) -> str:
    return f"{responses.frequency_hz[0] / 1e6:.4g} to {responses.frequency_hz[-1] / 1e6:.4g} MHz"
