"""Radios: one interface timed in samples, the blocks that use it, and simulated RF behind it."""

from ce_blocks.radios.base import Radio
from ce_blocks.radios.channels import Channel, MeasuredChannel, RayleighChannel, open_channel
from ce_blocks.radios.ports import RadioRelay, RadioSink, RadioSource
from ce_blocks.radios.simulated import SimulatedAir

__all__ = [
    "Channel",
    "MeasuredChannel",
    "Radio",
    "RadioRelay",
    "RadioSink",
    "RadioSource",
    "RayleighChannel",
    "SimulatedAir",
    "open_channel",
]
