"""The two LDPC base graphs of 5G NR, and their lifting.

The CSV files beside this one are Tables 5.3.2-2 and 5.3.2-3 of 3GPP TS 38.212. Each line is one entry of a base graph:
its row, its column, and its shift for each of the eight sets of lifting sizes in Table 5.3.2-1.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MOST_LIFTING_SIZE = 384
_SET_OF_SIZE = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= MOST_LIFTING_SIZE
}
LIFTING_SIZES = tuple(sorted(_SET_OF_SIZE))
MESSAGE_COLUMNS = {1: 22, 2: 10}
ROWS = {1: 46, 2: 42}
CORE_ROWS = 4
"""The rows that every rate needs. Each later row adds one parity column, which no other row touches."""


class Graph(NamedTuple):
    """Row r has the edges from ``row_starts[r]`` up to ``row_starts[r + 1]``, in the order of their columns.

    An edge joins check i of its row to bit (i + shift) mod Z of its column.
    """

    row_starts: NDArray[np.int64]
    columns: NDArray[np.int64]
    shifts: NDArray[np.int64]


@cache
def lifted(base_graph: int, lifting_size: int) -> Graph:
    table = _table(base_graph)
    return Graph(
        row_starts=np.searchsorted(table[:, 0], np.arange(ROWS[base_graph] + 1)).astype(np.int64),
        columns=table[:, 1].copy(),
        shifts=table[:, 2 + _SET_OF_SIZE[lifting_size]] % lifting_size,
    )


@cache
def _table(base_graph: int) -> NDArray[np.int64]:
    path = Path(__file__).with_name(f"nr_base_graph_{base_graph}.csv")
    return np.loadtxt(path, np.int64, delimiter=",", skiprows=1)
