"""What real radios do to a signal: small models, and the settings that compose them."""

from ce_blocks.simulator.impairments.settings import PRESETS, AntennaFault, Impairments

__all__ = ["PRESETS", "AntennaFault", "Impairments"]
