"""The simulated channel that a profile describes."""

import logging
from typing import Any

from ce_blocks.air.layout import FrameLayout
from ce_blocks.profiles.model import Profile
from ce_blocks.simulator import Channel, RayleighChannel, _link_files
from ce_blocks.simulator._channel_files.report import size_in_words
from ce_blocks.simulator._tdl import MOST_SPREAD_SYMBOLS, TdlChannel
from ce_blocks.simulator.channels import _MODEL_NAMES, _TDL_NAMES
from ce_blocks.simulator.fading import FadingChannel


def simulated_channels(profile: Profile, layout: FrameLayout) -> tuple[Channel, Channel | None]:
    """The downlink's channel, and the uplink's if it has one of its own."""
    simulator = profile.simulator
    impairments = simulator.impairments
    frame_s = layout.frame_samples / profile.link.sample_rate_hz
    if simulator.channel in _MODEL_NAMES:
        if profile.answer_delay_frames and simulator._draws_each_frame:
            logging.getLogger("ce_blocks").warning(
                "this channel is drawn afresh in each frame, so a late answer cannot fit it: give it a doppler_hz"
            )
        # Seeds far apart keep a non-reciprocal uplink from being another run's downlink.
        uplink = None if impairments.reciprocal else _fading(profile, frame_s, seed=simulator.seed + 2**64)
        return _fading(profile, frame_s, seed=simulator.seed), uplink
    if impairments.shapes_fading:
        raise ValueError(
            "rician_k_db, correlation and doppler_hz shape simulated fading, and cannot act on a channel file"
        )
    link = profile.link
    pace = _link_files.Pace(symbol_rate_hz=link.symbol_rate_hz, sample_rate_hz=link.sample_rate_hz, frame_s=frame_s)
    return _link_files.open_for_link(simulator._source, link.antennas, pace, reciprocal=impairments.reciprocal)


def channel_in_words(profile: Profile, reading: dict[str, Any] | None) -> str:
    """The channel's name, what the ``reading`` of its file took, and its delay spread if it is not flat."""
    simulator = profile.simulator
    words = simulator.channel
    spread_s = simulator._tdl_spread_s if simulator.channel in _TDL_NAMES else None
    if reading is not None:
        variable = f"{reading['variable']}, " if reading["variable"] else ""
        words += f" ({variable}{size_in_words(reading)})"
        spread_s = reading["delay_spread_s"]
    if spread_s is None:
        return words
    symbols = spread_s * profile.link.symbol_rate_hz
    return f"{words}, delay spread {1e9 * spread_s:,.0f} ns ({symbols:.2f} symbols)"


def _fading(profile: Profile, frame_s: float, seed: int) -> Channel:
    simulator = profile.simulator
    impairments = simulator.impairments
    k_factor = 0.0 if impairments.rician_k_db is None else 10 ** (impairments.rician_k_db / 10)
    doppler = None if impairments.doppler_hz is None else impairments.doppler_hz * frame_s
    antennas = profile.link.antennas
    if simulator.channel in _TDL_NAMES:
        return TdlChannel(
            simulator.channel,
            antennas,
            delay_spread=_delay_spread_samples(profile),
            seed=seed,
            k_factor=k_factor,
            correlation=impairments.correlation,
            doppler=doppler,
        )
    if not impairments.shapes_fading:
        return RayleighChannel(antennas, seed)
    return FadingChannel(antennas, seed=seed, k_factor=k_factor, correlation=impairments.correlation, doppler=doppler)


def _delay_spread_samples(profile: Profile) -> float:
    link = profile.link
    spread_s = profile.simulator._tdl_spread_s
    most_s = MOST_SPREAD_SYMBOLS / link.symbol_rate_hz
    if spread_s > most_s:
        raise ValueError(
            f"a delay_spread_s of {spread_s:g} s is {spread_s * link.symbol_rate_hz:g} symbols, and the simulator "
            f"takes up to {MOST_SPREAD_SYMBOLS}, which is {most_s:g} s at this symbol rate"
        )
    return spread_s * link.sample_rate_hz
