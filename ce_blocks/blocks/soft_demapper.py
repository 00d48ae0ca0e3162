"""Soft demapper: received symbols in, a log-likelihood ratio for each bit out."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.coding_tags import SymbolNoise
from ce_blocks.blocks.tags import Selection, Tag
from ce_blocks.maths import Constellation, checks, fast_llrs
from ce_blocks.maths.constellation import check_constellation


class SoftDemapper(Block):
    """In: symbols (n,) in units of R. Out: LLRs (n, bits_per_symbol), float32, as ``fast_llrs`` gives them.

    A ``Selection`` changes the constellation, and a ``SymbolNoise`` the variance of the complex noise.

    >>> SoftDemapper(Constellation([1, -1]), noise_variance=0.5).process([0.5, -1.0]).round().tolist()
    [[4.0], [-8.0]]
    """

    def __init__(self, constellation: Constellation | None = None, noise_variance: float | None = None) -> None:
        self._constellation = None if constellation is None else check_constellation(constellation)
        self._noise_variance = None if noise_variance is None else checks.positive("noise_variance", noise_variance)

    def process(self, symbols: ArrayLike) -> NDArray[np.float32]:
        """The LLR of each bit of ``symbols``, highest bit first. A positive value stands for a 0."""
        if self._constellation is None:
            raise ValueError("symbols came before a constellation: give one, or send a Selection that is not silent")
        if self._noise_variance is None:
            raise ValueError("symbols came before a noise variance: give one, or send a SymbolNoise")
        return fast_llrs(symbols, self._constellation, self._noise_variance)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Selection):
            self._constellation = None if item.silent else item.constellation
        elif isinstance(item, SymbolNoise):
            self._noise_variance = checks.positive("a SymbolNoise's variance", item.variance)
        return [item if isinstance(item, Tag) else self.process(item)]
