"""Random source: seeded bytes out."""

from collections.abc import Iterable

import numpy as np

from ce_blocks.blocks.base import Block, Item
from ce_blocks.maths import checks

_CHUNK_BYTES = 1 << 16


class RandomSource(Block):
    """Out: ``length`` seeded random bytes, as uint8 arrays."""

    inputs = ()

    def __init__(self, length: int, seed: int = 0) -> None:
        self._left = checks.integer("length", length, 0)
        self._random = np.random.default_rng(seed)

    def produce(self) -> Iterable[Item]:
        data = self._random.bytes(min(self._left, _CHUNK_BYTES))
        self._left -= len(data)
        self.done = not self._left
        return [np.frombuffer(data, np.uint8)]
