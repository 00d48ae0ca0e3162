"""The mathematics: annulus, constellations, phase solver and detection."""

from ce_blocks.maths._fast_llrs import fast_llrs
from ce_blocks.maths.constellation import Constellation
from ce_blocks.maths.detection import bit_llrs, demap
from ce_blocks.maths.families import FAMILIES, design, family_spans
from ce_blocks.maths.modulation import modulate
from ce_blocks.maths.phases import precode
from ce_blocks.maths.reach import annulus
from ce_blocks.maths.two_ring import regions

__all__ = [
    "FAMILIES",
    "Constellation",
    "annulus",
    "bit_llrs",
    "demap",
    "design",
    "family_spans",
    "fast_llrs",
    "modulate",
    "precode",
    "regions",
]
