"""Reading measured channels from files: a row for each frame, a column for each antenna."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._channel_files.reading import read_flat
from ce_blocks.simulator._channel_files.report import Source
from ce_blocks.simulator._channel_log import ChannelLog


def read_channel_file(
    path: str,
    antennas: int,
    channel_variable: str | None = None,
    channel_axes: str | Sequence[str | int] | None = None,
) -> NDArray[np.complex128]:
    """The channel vectors in the file ``path``, shape (frames, antennas), without any scaling.

    It takes the first ``antennas`` columns. ``channel_variable`` and ``channel_axes`` are as for ``open_channel``. A
    ``ValueError`` gives the cause, and leaves it to the caller to name the file.
    """
    content, reading = read_flat(Source(path, channel_variable, channel_axes), antennas)
    reading.announce()
    return content.uplink if isinstance(content, ChannelLog) else content
