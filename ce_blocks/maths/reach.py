"""Where a constant-envelope array can put the received point."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks
from ce_blocks.maths.jit import kernel, sink, source

_COMPLEX = np.dtype(np.complex128)


def annulus(h: ArrayLike, power: float = 1.0) -> tuple[float, float]:
    """The radii (r, R) between which ``h @ x`` lies when every ``|x[m]|`` is ``sqrt(power / M)``.

    ``h`` is the channel vector, shape (M,), and ``power`` the total over all antennas.

    >>> annulus([3, 1j], power=2.0)
    (2.0, 4.0)
    """
    channel = checks.channel_vector(h)
    ratios, outers = annuli(channel[np.newaxis], checks.positive("power", power))
    return float(ratios[0] * outers[0]), float(outers[0])


def _ratio_and_outer(h: ArrayLike, power: float) -> tuple[float, float]:
    """``annuli`` for one channel vector, as it is needed once a frame."""
    channel = _as_channel(h)
    total, strongest, _ = _sums_of_gains(channel)
    outer = math.sqrt(power / channel.size) * total
    if not outer < math.inf:
        checks.channel_vector(h)
        checks.outer_radius(outer)
    ratio = max(strongest - (total - strongest), 0.0) / total if total > 0 else 1.0
    return ratio, outer


def _mean_path_power(h: ArrayLike) -> float:
    """It is not finite if a path is not."""
    channel = np.ascontiguousarray(h, np.complex128).ravel()
    _, _, energy = _sums_of_gains(channel)
    return energy / channel.size


def _as_channel(h: Any) -> NDArray[np.complex128]:
    """As ``checks.channel_vector``, but it is left to the caller to notice a path that is not finite."""
    if type(h) is np.ndarray and h.dtype == _COMPLEX and h.ndim == 1 and h.size and h.flags.c_contiguous:
        return h
    return checks.channel_vector(h)


def annuli(channels: NDArray[np.complex128], power: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """r/R and R for each row of ``channels``, shape (n, M). An all-zero row has r/R = 1."""
    ratios = np.empty(len(channels))
    outer = np.empty(len(channels))
    amplitude = math.sqrt(power / channels.shape[1])
    greatest = _annuli(np.abs(channels), amplitude, ratios, outer)
    checks.outer_radius(greatest)
    return ratios, outer


def nearest_reachable(points: NDArray[np.complex128], ratios: ArrayLike) -> NDArray[np.complex128]:
    """``points``, in units of R, with any that lie outside the annulus r/R = ``ratios`` moved to its edge."""
    amplitude = np.abs(points)
    allowed = np.clip(amplitude, ratios, 1.0)
    return np.divide(points * allowed, amplitude, out=allowed.astype(np.complex128), where=amplitude > 0)


@kernel((source("float64", 2), "float64", sink("float64"), sink("float64")))
def _annuli(gains: np.ndarray, amplitude: float, ratios: np.ndarray, outer: np.ndarray) -> float:
    """Fill in r/R and R for each row of ``gains``. Returns the greatest R."""
    greatest = 0.0
    for i in range(gains.shape[0]):
        total = 0.0
        strongest = 0.0
        for m in range(gains.shape[1]):
            total += gains[i, m]
            strongest = max(strongest, gains[i, m])
        ratios[i] = max(strongest - (total - strongest), 0.0) / total if total > 0 else 1.0
        outer[i] = amplitude * total
        greatest = max(greatest, outer[i])
    return greatest


@kernel((source("complex128"),))
def _sums_of_gains(h: np.ndarray) -> tuple[float, float, float]:
    """The sum of the paths' gains, the greatest, and the sum of their squares."""
    total = 0.0
    strongest = 0.0
    energy = 0.0
    for m in range(h.size):
        gain = math.hypot(h[m].real, h[m].imag)
        total += gain
        strongest = max(strongest, gain)
        energy += h[m].real * h[m].real + h[m].imag * h[m].imag
    return total, strongest, energy
