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
    """The first ``antennas`` columns, as stored. A ``ValueError`` gives the cause; the caller names the file.

    The last two parameters are those of ``open_channel``.
    """
    content, reading = read_flat(Source(path, channel_variable, channel_axes), antennas)
    reading.announce()
    return content.uplink if isinstance(content, ChannelLog) else content
