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
        self._lowest, self._highest = math.inf, 0.0

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, Tag) and item.size:
            lowest, highest = _power_range(np.ascontiguousarray(item, np.complex64).reshape(-1).view(np.float32))
            self._lowest, self._highest = min(self._lowest, lowest), max(self._highest, highest)
        return ()

    def status(self) -> dict[str, Any]:
        return {"envelope_ripple": 1 - math.sqrt(self._lowest / self._highest) if self._highest else None}


@kernel((source("float32"),))
def _power_range(parts: np.ndarray) -> tuple[float, float]:
    # Running extremes in 64 lanes vectorise, where one running extreme would not.
    lowest, highest = np.full(64, np.inf), np.zeros(64)
    for start in range(0, parts.size, 128):
        block = parts[start : start + 128]
        for i in range(block.size // 2):
            power = np.float64(block[2 * i]) ** 2 + np.float64(block[2 * i + 1]) ** 2
            power = power if power < np.inf else np.float64(0)  # NaN and infinity must show, as a dropout
            lowest[i] = power if power < lowest[i] else lowest[i]
            highest[i] = highest[i] if power <= highest[i] else power
    return lowest.min(), highest.max()
