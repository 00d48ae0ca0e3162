"""Reading channel files."""

import numpy as np
from numpy.typing import NDArray


def read_channel_file(path: str, antennas: int) -> NDArray[np.complex128]:
    return np.load(path, allow_pickle=False)[:, :antennas]
