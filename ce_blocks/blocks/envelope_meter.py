"""Envelope meter: how far any transmitted sample strays from constant amplitude."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Tag
from ce_blocks.maths.jit import kernel, source


class EnvelopeMeter(Block):
    """In: samples (M, n). ``envelope_ripple`` is (largest - smallest) / largest amplitude, over all of them."""

    def __init__(self) -> None:
        self._lowest = math.inf
        self._highest = 0.0

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, Tag) and item.size:
            lowest, highest = _power_range(np.ascontiguousarray(item, np.complex64).reshape(-1).view(np.float32))
            self._lowest = min(self._lowest, lowest)
            self._highest = max(self._highest, highest)
        return ()

    def status(self) -> dict[str, Any]:
        return {"envelope_ripple": 1 - math.sqrt(self._lowest / self._highest) if self._highest else None}


@kernel((source("float32"),))
def _power_range(parts: np.ndarray) -> tuple[float, float]:
    # Positive floats order as their bits do, and the extremes of integers vectorise. NaN and infinity come out on top.
    lowest = np.int32(0x7FFFFFFF)
    highest = np.int32(0)
    for i in range(parts.size // 2):
        power = np.float32(parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1])
        bits = np.int32(power.view(np.int32) & 0x7FFFFFFF)
        lowest = min(lowest, bits)
        highest = max(highest, bits)
    low = float(np.int32(lowest).view(np.float32))
    high = float(np.int32(highest).view(np.float32))
    return (low, high) if high < np.inf else (0.0, 1.0)  # they must show, as a dropout
