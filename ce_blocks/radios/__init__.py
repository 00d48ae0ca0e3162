"""Radios: one interface timed in samples, the blocks that use it, and its back ends: UHD, SoapySDR and ZeroMQ."""

from ce_blocks.radios.base import Radio
from ce_blocks.radios.ports import RadioRelay, RadioSink, RadioSource

__all__ = ["Radio", "RadioRelay", "RadioSink", "RadioSource"]
