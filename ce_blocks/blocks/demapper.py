"""ML demapper: received symbols in, the labels of the nearest points out."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Selection, Tag
from ce_blocks.maths import Constellation, bit_llrs, demap
from ce_blocks.maths.constellation import check_constellation


class MLDemapper(Block):
    """In: symbols (n,) in units of R; a ``Selection`` changes the constellation. Out: labels (n,), uint8.

    >>> MLDemapper(Constellation([1, -1])).process([0.7, -1.2]).tolist()
    [0, 1]
    """

    def __init__(self, constellation: Constellation | None = None) -> None:
        self._constellation = None if constellation is None else check_constellation(constellation)

    @property
    def constellation(self) -> Constellation:
        """The constellation in use. Asking before there is one raises ``ValueError``."""
        if self._constellation is None:
            raise ValueError(
                "symbols came before a constellation: call configure(), or send a Selection that is not silent"
            )
        return self._constellation

    def configure(self, constellation: Constellation) -> None:
        """Use this constellation from the next symbol on."""
        self._constellation = check_constellation(constellation)

    def process(self, symbols: ArrayLike) -> NDArray[np.uint8]:
        """The label of the nearest point to each of ``symbols``, which are in units of R."""
        return demap(symbols, self.constellation)

    def llrs(self, symbols: ArrayLike, noise_variance: float) -> NDArray[np.float64]:
        """Soft decisions, shape (n, bits_per_symbol), as ``bit_llrs`` gives them."""
        return bit_llrs(symbols, self.constellation, noise_variance)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Selection):
            self._constellation = None if item.silent else item.constellation
        return [item if isinstance(item, Tag) else self.process(item)]
