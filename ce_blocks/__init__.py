"""Constant-envelope precoding with an adaptive receiver constellation.

>>> import numpy as np
>>> from ce_blocks import annulus, demap, design, modulate
>>> h = np.array([1.0, 0.25j])
>>> inner, outer = annulus(h)
>>> c = design(16, inner / outer)
>>> x = modulate(h, c, [3, 14, 7])
>>> demap(h @ x / outer, c).tolist()
[3, 14, 7]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ce_blocks import _released

__version__ = "0.1.0"

_released._install()

if TYPE_CHECKING:
    from ce_blocks.blocks import ChannelEstimator, ChannelPredictor, ConstellationSelector, MLDemapper, PhasePrecoder
    from ce_blocks.bursts import decode_bursts, encode_burst, precode_burst
    from ce_blocks.instruments.simulation import Simulation, simulate
    from ce_blocks.maths import (
        FAMILIES,
        Constellation,
        annulus,
        bit_llrs,
        demap,
        design,
        family_spans,
        modulate,
        precode,
        regions,
    )

__all__ = [
    "FAMILIES",
    "ChannelEstimator",
    "ChannelPredictor",
    "Constellation",
    "ConstellationSelector",
    "MLDemapper",
    "PhasePrecoder",
    "Simulation",
    "annulus",
    "bit_llrs",
    "decode_bursts",
    "demap",
    "design",
    "encode_burst",
    "family_spans",
    "modulate",
    "precode",
    "precode_burst",
    "regions",
    "simulate",
]

_HOMES = ("maths", "blocks", "bursts", "instruments.simulation")


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `ce-blocks --help` does not wait for Numba.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for home in _HOMES:
        module = import_module(f"ce_blocks.{home}")
        if hasattr(module, name):
            break
    return getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
