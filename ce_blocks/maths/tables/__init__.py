"""Results of numerical searches. They are part of the air format, so they ship as data.

``python -m ce_blocks.maths.tables`` regenerates them.
"""

import json
from functools import cache
from pathlib import Path

from ce_blocks.maths.two_ring import Region

TWO_RING_LABELS = Path(__file__).with_name("two_ring_labels.json")


def layout_key(region: Region) -> str:
    """The region's name in the table, such as "12+4", or "12+4 riding" where the inner radius is r/R."""
    return region.name.split(" ")[0] + (" riding" if region.inner_radius is None else "")


def two_ring_labels(region: Region) -> list[int]:
    """The label of each of ``region.points``."""
    return _load()[layout_key(region)]


@cache
def _load() -> dict[str, list[int]]:
    return json.loads(TWO_RING_LABELS.read_text())
