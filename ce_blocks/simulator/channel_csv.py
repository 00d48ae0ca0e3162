"""Tables of complex numbers in text, as NumPy, pandas, MATLAB, spreadsheets and people write them."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files.text_columns import channel_columns


def parse_csv(data: bytes) -> NDArray[np.complex128]:
    """The channel columns of a text table, shape (rows, columns).

    >>> parse_csv(b"frame;re;im\\n0;1,5;-2\\n").tolist()
    [[(1.5-2j)]]
    """
    return channel_columns(data, antennas=None, axes_given=False).values.astype(np.complex128)
