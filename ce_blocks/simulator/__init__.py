"""The air: channels and their files, impairments, and the simulated radios."""

from ce_blocks.simulator.channels import Channel, MeasuredChannel, RayleighChannel, open_channel
from ce_blocks.simulator.simulated import SimulatedAir

__all__ = ["Channel", "MeasuredChannel", "RayleighChannel", "SimulatedAir", "open_channel"]
