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
"""Each size has rows that hold a span's start and stop, the count on each ring, and the labels in hexadecimal."""

PACKED = Path(__file__).with_name("packed.npz")
"""Each size N has two arrays. A row of "spans N" holds a span's start and stop, and the same row of "points N", whose
shape is (rows, N, 2), holds the radius and the angle of each label's point.
"""

STEPS = 1_000_000
"""A packed radius is stored in steps of R / STEPS, and an angle in steps of one turn / STEPS."""


def layout_key(region: Region) -> str:
    """The region's name in the table, such as "12+4", or "12+4 riding" where the inner radius is r/R."""
    layout = region.name.split(" ")[0]
    return f"{layout} riding" if region.inner_radius is None else layout


def two_ring_labels(region: Region) -> list[int]:
    """The label of each of ``region.points``."""
    return _load(TWO_RING_LABELS)[layout_key(region)]


def cross_labels(size: int) -> list[int]:
    """The label of each of ``qam.cross(size)``."""
    return _load(CROSS_LABELS)[str(size)]


def ring_layouts(size: int) -> list[tuple[float, float, list[int], list[int]]]:
    """The spans of r/R in which more than two rings are best.

    Each is a start, a stop, the count on each ring, and the label of each of ``rings.points``.
    """
    rows = _load(RINGS)[str(size)]
    return [(start, stop, counts, list(bytes.fromhex(labels))) for start, stop, counts, labels in rows]


def packings(size: int) -> list[tuple[float, float, NDArray[np.complex128]]]:
    """The spans of r/R in which freely placed points beat rings. Each is a start, a stop and the points by label."""
    with np.load(PACKED, allow_pickle=False) as table:
        spans = table[f"spans {size}"].tolist()
        polar = table[f"points {size}"]
    return [(start, stop, from_polar(row)) for (start, stop), row in zip(spans, polar, strict=True)]


def from_polar(steps: np.ndarray) -> np.ndarray:
    """Complex points from rows of radius and angle, both counted as ``STEPS`` describes."""
    return steps[:, 0] / STEPS * np.exp(2j * np.pi / STEPS * steps[:, 1])


@cache
def _load(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text())
