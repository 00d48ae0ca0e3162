"""A channel file as the whole link uses it: flat, wideband, or a saved room with or without its taps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ce_blocks.air.pulses import ROLL_OFF
from ce_blocks.maths import _motion
from ce_blocks.simulator._channel_files.reading import read
from ce_blocks.simulator._channel_files.report import Reading, Source
from ce_blocks.simulator._channel_log import MOST_DELAY_SYMBOLS, ChannelLog, TapLog
from ce_blocks.simulator._responses import Responses, unit_gain
from ce_blocks.simulator._wideband import MovingWidebandChannel, WidebandChannel, aligned
from ce_blocks.simulator.channels import Channel, _flat_channels, _refuse_one_way

_SIGNAL_WIDTH = 1 + ROLL_OFF
_MOST_QUIET_MISFIT_DB = -25.0


@dataclass(frozen=True)
class Pace:
    """How fast the link runs."""

    symbol_rate_hz: float
    sample_rate_hz: float
    frame_s: float


def open_for_link(source: Source, antennas: int, pace: Pace, reciprocal: bool) -> tuple[Channel, Channel | None]:
    """The downlink's channel, and the uplink's if it has its own."""
    uplink = None
    with source.named_in_errors():
        content, reading = read(source, antennas)
        if isinstance(content, Responses):
            _refuse_one_way(reciprocal)
            downlink = _wideband(content, reading, pace)
        elif isinstance(content, ChannelLog) and (taps := _taps_to_replay(content, reciprocal)):
            downlink = _room(taps, reading, pace)
        else:
            downlink, uplink = _flat_channels(content, reading, frame_s=pace.frame_s, reciprocal=reciprocal)
    downlink._reading = reading
    reading.announce()
    return downlink, uplink


def _taps_to_replay(log: ChannelLog, reciprocal: bool) -> TapLog | None:
    """Only the uplink has taps, so they cannot serve a room whose directions differ."""
    return log.taps if reciprocal and log.reciprocal else None


def _wideband(responses: Responses, reading: Reading, pace: Pace) -> Channel:
    _check_band(responses, pace.symbol_rate_hz)
    reach_s = min(1 / responses.spacing_hz, MOST_DELAY_SYMBOLS / pace.symbol_rate_hz)
    channel = WidebandChannel(responses, pace.sample_rate_hz, reach_s)
    snapshots, antennas, subcarriers = responses.h.shape
    reading.delay_spread_s = responses.delay_spread_s
    reading.replay = (
        f"replaying {snapshots} wideband snapshots, one a frame: the first {antennas} antennas, at {subcarriers} "
        f"subcarriers from {_band(responses)}, with a delay spread of {1e9 * responses.delay_spread_s:.0f} ns"
    )
    reading.warnings += _misfit_warnings(channel, pace)
    return channel


def _room(log: TapLog, reading: Reading, pace: Pace) -> Channel:
    responses = _responses_of(log)
    _check_band(responses, pace.symbol_rate_hz)
    reach_s = float(np.abs(log.delays_s).max())
    steadied = aligned(responses)
    continuous = _motion.is_continuous(log.frames, steadied.h.reshape(log.frames.size, -1))
    reading.frames = log.frames.size
    reading.delay_spread_s = responses.delay_spread_s
    how = f"over {log.frames[-1] * log.frame_s:.3g} s" if continuous else "one by one"
    left_out = f"; {log.frames_without} more lack taps, and are not used" if log.frames_without else ""
    reading.replay = (
        f"replaying the taps of {log.frames.size} measured frames {how}, with a delay spread of "
        f"{1e9 * responses.delay_spread_s:.0f} ns: the uplink serves both directions{left_out}"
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


def _misfit_warnings(channel: WidebandChannel, pace: Pace) -> Iterator[str]:
    misfit = channel.misfit(half_band_hz=_SIGNAL_WIDTH * pace.symbol_rate_hz / 2)
    if misfit > 10 ** (_MOST_QUIET_MISFIT_DB / 10):
        yield (
            f"the simulated response differs from the file's by {10 * math.log10(misfit):.0f} dB of its power: the "
            f"simulator keeps delays of up to {MOST_DELAY_SYMBOLS} symbols, and skips subcarriers that nearly coincide"
        )


def _band(responses: Responses) -> str:
    return f"{responses.frequency_hz[0] / 1e6:.4g} to {responses.frequency_hz[-1] / 1e6:.4g} MHz"
