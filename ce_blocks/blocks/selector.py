"""Constellation selector: a channel vector in, the constellation for its r/R out."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.air.control import quantise_ratio
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import ChannelEstimate, Selection, Tag
from ce_blocks.maths import annulus, checks, design


class ConstellationSelector(Block):
    """In: ``ChannelEstimate`` tags, or channel vectors as rows (n, M). Out: each estimate, then its ``Selection``.

    >>> ConstellationSelector(size=16).select([1.0, 0.25j]).constellation.name
    '8+8 APSK, inner radius 0.6302'
    """

    def __init__(self, size: int = 16, family: str = "two-ring") -> None:
        self.size = design(size, 0, family).size
        self.family = family

    def select(self, h: ArrayLike) -> Selection:
        """The choice for one channel vector, shape (M,). An all-zero channel counts as r/R = 1."""
        inner, outer = annulus(h)
        return Selection(self.family, self.size, quantise_ratio(inner / outer if outer else 1.0))

    def process(self, channels: ArrayLike) -> list[Selection]:
        """The choice for each row of ``channels``, shape (n, M)."""
        rows = checks.numeric("channels", channels)
        if rows.ndim != 2:
            raise ValueError(f"channels must have shape (n, M), got shape {rows.shape}; select() takes one vector")
        return [self.select(h) for h in rows]

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            return [item, self.select(item.h)]
        if isinstance(item, Tag):
            return [item]
        pairs = zip(item, self.process(item), strict=True)
        return [tag for h, selection in pairs for tag in (ChannelEstimate(np.array(h)), selection)]
