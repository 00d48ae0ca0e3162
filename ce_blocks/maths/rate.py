"""The paper's problem P3: a size may be used if the union bound on its symbol error rate meets a target.

(N - 1) Q(R d_min / sqrt(2 sigma^2)) <= target
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

PAPER_SIZES = (2, 4, 8, 16, 32, 64)
PAPER_TARGET_SER = 1e-3


def required_snr(size: int, min_distance: np.ndarray, target_ser: float) -> NDArray[np.float64]:
    """The least R^2 / sigma^2 that meets a target below 1/2; infinite where the distance is 0.

    >>> required_snr(2, np.array([2.0]), 1e-3).round(3).tolist()  # BPSK needs 6.79 dB
    [4.775]
    """
    with np.errstate(divide="ignore"):
        return 2 * (ndtri(target_ser / (size - 1)) / min_distance) ** 2
