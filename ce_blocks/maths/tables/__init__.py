"""Results of numerical searches. They are part of the air format, so they ship as data.

``python -m ce_blocks.maths.tables`` regenerates them.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.two_ring import Region

TWO_RING_LABELS = Path(__file__).with_name("two_ring_labels.json")
CROSS_LABELS = Path(__file__).with_name("cross_labels.json")
RINGS = Path(__file__).with_name("rings.json")
"""For each size, rows of start, stop, points on each ring, and the points' labels in hexadecimal."""

PACKED = Path(__file__).with_name("packed.npz")
"""For each size N, "spans N" is rows of start and stop, and "points N" is (rows, N, 2): radius and angle, by label."""

STEPS = 1_000_000
"""A packed radius counts in these parts of R, and an angle in these parts of a turn."""


def layout_key(region: Region) -> str:
    """The region's name in the table, such as "12+4", or "12+4 riding" where the inner radius is r/R."""
    return region.name.split(" ")[0] + (" riding" if region.inner_radius is None else "")


def two_ring_labels(region: Region) -> list[int]:
    """The label of each of ``region.points``."""
    return _load(TWO_RING_LABELS)[layout_key(region)]


def cross_labels(size: int) -> list[int]:
    """The label of each of ``qam.cross(size)``."""
    return _load(CROSS_LABELS)[str(size)]


def ring_layouts(size: int) -> list[tuple[float, float, list[int], list[int]]]:
    """Where more than two rings are best: start, stop, counts, and the label of each of ``rings.points``."""
    rows = _load(RINGS)[str(size)]
    return [(start, stop, counts, list(bytes.fromhex(labels))) for start, stop, counts, labels in rows]


def packings(size: int) -> list[tuple[float, float, NDArray[np.complex128]]]:
    """Where free points beat rings: start, stop, and the points by label."""
    with np.load(PACKED, allow_pickle=False) as table:
        spans = table[f"spans {size}"].tolist()
        polar = table[f"points {size}"]
    return [(start, stop, from_polar(row)) for (start, stop), row in zip(spans, polar, strict=True)]


def from_polar(steps: np.ndarray) -> np.ndarray:
    return steps[:, 0] / STEPS * np.exp(2j * np.pi / STEPS * steps[:, 1])


@cache
def _load(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text())
