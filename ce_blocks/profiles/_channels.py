"""The simulated channel that a profile describes."""

import logging

from ce_blocks.air.layout import FrameLayout
from ce_blocks.profiles.model import Profile
from ce_blocks.simulator import Channel, RayleighChannel
from ce_blocks.simulator.channels import _open_file
from ce_blocks.simulator.fading import FadingChannel


def simulated_channels(profile: Profile, layout: FrameLayout) -> tuple[Channel, Channel | None]:
    """The downlink's channel, and the uplink's if it has one of its own."""
    simulator = profile.simulator
    impairments = simulator.impairments
    frame_s = layout.frame_samples / profile.link.sample_rate_hz
    if simulator.channel == "rayleigh":
        if profile.answer_delay_frames and impairments.doppler_hz is None:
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
    return _open_file(simulator.channel, profile.link.antennas, frame_s=frame_s, reciprocal=impairments.reciprocal)


def _fading(profile: Profile, frame_s: float, seed: int) -> Channel:
    impairments = profile.simulator.impairments
    if not impairments.shapes_fading:
        return RayleighChannel(profile.link.antennas, seed)
    k_factor = 0.0 if impairments.rician_k_db is None else 10 ** (impairments.rician_k_db / 10)
    doppler = None if impairments.doppler_hz is None else impairments.doppler_hz * frame_s
    return FadingChannel(
        profile.link.antennas, seed=seed, k_factor=k_factor, correlation=impairments.correlation, doppler=doppler
    )
