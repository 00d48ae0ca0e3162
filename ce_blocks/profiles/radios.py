"""The radios that a profile describes."""

import logging
from functools import partial

from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.blocks.uplink_sender import LINGER_FRAMES
from ce_blocks.profiles._channels import simulated_channels
from ce_blocks.profiles.model import Profile
from ce_blocks.profiles.refusals import FREQUENCY_UNSET, refusals
from ce_blocks.radios import Radio
from ce_blocks.radios._padding import burst_padding
from ce_blocks.radios.hardware._frequencies import Needs
from ce_blocks.radios.hardware.bring_up import Note, _Unchecked
from ce_blocks.radios.hardware.radio import HardwareRadio
from ce_blocks.radios.settings import RadioSettings
from ce_blocks.radios.zeromq import ZmqRadio
from ce_blocks.simulator import SimulatedAir


def check(profile: Profile, ends: tuple[str, ...]) -> None:
    """Refuse, with every reason, what the radios of these ends cannot do."""
    if profile.simulated and len(ends) < 2:
        raise ValueError(
            "simulated radios serve only both ends at once. For separate programs, use the profile virtual, "
            "and start `ce-blocks run air --config virtual` between them"
        )
    if profile.simulated:
        return
    if reasons := list(refusals(profile, ends)):
        raise ValueError("\n".join(reasons))


def one_radio(profile: Profile, end: str, note: Note | None = None) -> Radio:
    """The radio of "array" or "terminal". It is not opened yet."""
    check(profile, (end,))
    settings = getattr(profile, end)
    link = profile.link
    if settings.driver == "zmq":
        return _zmq_radio(settings, end, link.layout.frame_samples)
    if link.frequency_hz is None:
        raise ValueError(FREQUENCY_UNSET)
    return _hardware_radio(profile, end, note or partial(_log_step, end), measures_delay=end == "array")


def _zmq_radio(settings: RadioSettings, end: str, frame_samples: int) -> ZmqRadio:
    if end == "array":
        return ZmqRadio(settings.tx_endpoints, settings.rx_endpoints, tail=2 * LINGER_FRAMES * frame_samples)
    return ZmqRadio(settings.tx_endpoints, settings.rx_endpoints, nudge=ACK_DELAY_FRAMES * frame_samples)


def _log_step(end: str, step: str, text: str) -> None:
    verdict = "not checked, as " if isinstance(text, _Unchecked) else ""
    logging.getLogger("ce_blocks").info("%s, %s: %s%s", end, step, verdict, text)


def _hardware_radio(profile: Profile, end: str, note: Note, measures_delay: bool) -> HardwareRadio:
    link = profile.link
    return HardwareRadio(
        settings=getattr(profile, end),
        frequency_hz=link.carrier_hz,
        rate_hz=link.sample_rate_hz,
        answers=measures_delay,
        note=note,
        burst_padding=burst_padding(link.layout),
        needs=Needs(search_ppm=link.carrier_tolerance_ppm, hears_itself=end == "array" and link.layout.self_sounding),
    )


def both_radios(profile: Profile, layout: FrameLayout) -> tuple[Radio, Radio]:
    """The array's radio and the terminal's, for a program that runs both ends."""
    check(profile, ("array", "terminal"))
    if profile.simulated:
        air = simulated_air(profile, layout)
        return air.array, air.terminal
    return one_radio(profile, "array"), one_radio(profile, "terminal")


def simulated_air(profile: Profile, layout: FrameLayout) -> SimulatedAir:
    link = profile.link
    simulator = profile.simulator
    impairments = simulator.impairments
    if link.calibration == "feedback" and simulator._draws_each_frame:
        raise ValueError(
            "feedback takes several frames to arrive, and this channel is drawn afresh in each: give it a doppler_hz"
        )
    if layout.samples_per_symbol < 2 and (impairments.fractional_delay or impairments.clock_ppm):
        raise ValueError("a fractional delay or a clock error needs a samples_per_symbol of 2 or more, got 1")
    if impairments.burst_cut_samples and not profile.simulated:
        raise ValueError("burst_cut_samples needs bursts, and ZeroMQ radios send one unbroken stream")
    downlink, uplink = simulated_channels(profile, layout)
    return SimulatedAir(
        channel=downlink,
        layout=layout,
        snr_db=simulator.snr_db,
        seed=simulator.seed,
        impairments=impairments,
        symbol_rate_hz=link.symbol_rate_hz,
        frequency_hz=link.carrier_hz,
        uplink_channel=uplink,
    )
