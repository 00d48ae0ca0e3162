"""The LDPC encoder's inner loops."""

import numpy as np

from ce_blocks.maths.jit import helper, kernel, sink, source


@helper
def _add_rotated(total: np.ndarray, bits: np.ndarray, shift: int) -> None:
    """Add bit (i + shift) mod Z to ``total[i]``. Unsigned indices let the loops use vector instructions."""
    head = np.uint64(shift)
    tail = np.uint64(bits.size - shift)
    for i in range(tail):
        total[i] ^= bits[head + i]
    for i in range(head):
        total[tail + i] ^= bits[i]


@kernel((source("int64"), source("int64"), source("int64"), sink("uint8", 2)))
def add_parity(row_starts: np.ndarray, columns: np.ndarray, shifts: np.ndarray, word: np.ndarray) -> None:
    """Fill in the parity columns of ``word``, of shape (columns, Z). They must start at zero."""
    rows = row_starts.size - 1
    first_parity = word.shape[0] - rows
    # In the sum of the four core rows, all parity cancels but one rotation of the first parity column:
    # two of that column's three shifts are equal.
    total = np.zeros(word.shape[1], np.uint8)
    odd_shift = 0
    for edge in range(row_starts[4]):
        if columns[edge] < first_parity:
            _add_rotated(total, word[columns[edge]], shifts[edge])
        elif columns[edge] == first_parity:
            odd_shift ^= shifts[edge]
    _add_rotated(word[first_parity], total, total.size - odd_shift)
    # Every row then ends with one unknown column, which is not rotated. Only the fourth has none left.
    for row in range(rows):
        if row == 3:
            continue
        last = row_starts[row + 1] - 1
        parity = word[columns[last]]
        for edge in range(row_starts[row], last):
            _add_rotated(parity, word[columns[edge]], shifts[edge])
