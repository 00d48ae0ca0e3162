"""An LDPC code of 5G NR before rate matching."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.coding._base_graphs import LIFTING_SIZES, MESSAGE_COLUMNS, ROWS, lifted
from ce_blocks.coding._checks import bit_vector
from ce_blocks.coding._encoder_kernels import add_parity
from ce_blocks.maths import checks


@dataclass(frozen=True)
class LdpcMotherCode:
    """Base graph 1 or 2 of 3GPP TS 38.212, with each entry lifted to a square of side ``lifting_size`` (Z).

    >>> code = LdpcMotherCode(base_graph=2, lifting_size=16)
    >>> word = code.encode(np.ones(code.message_bits, np.uint8))
    >>> word.shape, bool(code.syndrome(word).any())
    ((832,), False)
    """

    base_graph: int
    lifting_size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "base_graph", checks.integer("base_graph", self.base_graph, 1, 2))
        object.__setattr__(self, "lifting_size", checks.integer("lifting_size", self.lifting_size, 2))
        if self.lifting_size not in LIFTING_SIZES:
            raise ValueError(
                f"lifting_size must be one of {', '.join(map(str, LIFTING_SIZES))}, got {self.lifting_size}"
            )

    @property
    def message_bits(self) -> int:
        """22 Z for base graph 1, and 10 Z for base graph 2."""
        return MESSAGE_COLUMNS[self.base_graph] * self.lifting_size

    @property
    def coded_bits(self) -> int:
        """68 Z for base graph 1, and 52 Z for base graph 2. Nothing is punctured."""
        return self.message_bits + ROWS[self.base_graph] * self.lifting_size

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """The code word, of shape (coded_bits,): the ``message_bits`` of ``bits``, then the parity bits."""
        word = np.zeros(self.coded_bits, np.uint8)
        word[: self.message_bits] = bit_vector("bits", bits, self.message_bits)
        add_parity(*lifted(self.base_graph, self.lifting_size), word.reshape(-1, self.lifting_size))
        return word

    def syndrome(self, word: ArrayLike) -> NDArray[np.uint8]:
        """One bit for each parity check, which is 1 where ``word``, of shape (coded_bits,), fails it."""
        return self.parity_check_matrix() @ bit_vector("word", word, self.coded_bits) % 2

    def parity_check_matrix(self) -> Any:
        """H, as a ``scipy.sparse.csr_array`` of uint8 with one row for each check and one column for each bit."""
        from scipy.sparse import csr_array  # It is slow to import, and the link does without it.

        graph = lifted(self.base_graph, self.lifting_size)
        size = self.lifting_size
        lanes = np.arange(size)
        edge_rows = np.repeat(np.arange(ROWS[self.base_graph]), np.diff(graph.row_starts))
        rows = edge_rows[:, np.newaxis] * size + lanes
        columns = graph.columns[:, np.newaxis] * size + (graph.shifts[:, np.newaxis] + lanes) % size
        return csr_array((np.ones(rows.size, np.uint8), (rows.ravel(), columns.ravel())))
