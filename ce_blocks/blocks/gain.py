"""Gain: samples in, the same samples times a constant out."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Tag
from ce_blocks.maths import checks


class Gain(Block):
    """In: samples (M, n) or (n,). Out: the same, as complex64, times ``gain``. Tags pass through.

    ``gain`` is an amplitude, which may be complex. It is one number, or one for each antenna.

    >>> Gain([1, 0.5j]).run([np.ones((2, 1))])[0].tolist()
    [[(1+0j)], [0.5j]]
    """

    _takes_parts = True

    def __init__(self, gain: ArrayLike) -> None:
        self.gain = checks.finite("gain", gain).astype(np.complex64)
        if self.gain.ndim > 1:
            raise ValueError(f"gain must be one number, or one for each antenna, got shape {self.gain.shape}")

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tag):
            return [item]
        samples = checks.numeric("samples", item).astype(np.complex64, copy=False)
        if self.gain.size == 1:
            return [samples * self.gain]
        return [checks.antenna_streams("samples", samples, self.gain.size) * self.gain[:, np.newaxis]]
