"""A moving channel between its measurements, and how fast it moves. Every measurement has a common phase of its own."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from ce_blocks.maths.calibration import Complex

Times = NDArray[np.float64]

_NODES = 4
_LEAST_LIKENESS = 0.5
"""Of neighbouring frames. Below it, they say too little of what happens between them."""


def aligned(rows: Complex) -> Complex:
    """``rows``, shape (n, M), each turned to match the one before."""
    steps = np.angle((rows[:-1] * rows[1:].conj()).sum(axis=1))
    return rows * np.exp(1j * np.concatenate([[0], steps.cumsum()]))[:, np.newaxis]


def interpolated(times: Times, rows: Complex, wanted: Times) -> Complex:
    """The cubic through the four nearest of ``rows``, which are ``aligned`` and at rising ``times``.

    >>> times = np.arange(6.0)
    >>> interpolated(times, times[:, np.newaxis] ** 3, np.array([2.5])).round(9).tolist()
    [[15.625]]
    """
    count = min(_NODES, times.size)
    first = (times.searchsorted(wanted, "right") - count // 2).clip(0, times.size - count)
    nodes = first[:, np.newaxis] + np.arange(count)
    near = times[nodes]
    same = np.eye(count, dtype=bool)
    gaps = np.where(same, 1, near[:, :, np.newaxis] - near[:, np.newaxis])
    weights = np.where(same, 1, (wanted[:, np.newaxis] - near)[:, np.newaxis] / gaps).prod(axis=2)
    return np.einsum("nk,nkm->nm", weights, rows[nodes])


def likeness(frames: NDArray[np.int64], rows: Complex, lag: int) -> float | None:
    """The squared correlation of rows that are ``lag`` frames apart, or None if there are no such rows.

    It is 1 for a still channel and 0 for independent Rayleigh draws.
    """
    _, earlier, later = np.intersect1d(frames + lag, frames, return_indices=True)
    first = rows[earlier]
    second = rows[later]
    antennas = rows.shape[1]
    total = float((np.abs(second) ** 2).sum())
    if not total or antennas < 2:
        return None
    along = np.abs((first.conj() * second).sum(axis=1)) ** 2 / ((np.abs(first) ** 2).sum(axis=1) + 1e-300)
    return 1 - (1 - float(along.sum()) / total) * antennas / (antennas - 1)


def is_continuous(frames: NDArray[np.int64], rows: Complex) -> bool:
    """Whether neighbouring frames are alike enough to say what the channel does between them."""
    if rows.shape[1] == 1:  # one path has no direction, so its amplitude has to tell
        sizes = np.abs(rows[:, 0])
        return len(rows) >= _NODES and bool(np.mean(np.diff(sizes) ** 2) < _LEAST_LIKENESS * sizes.var())
    return len(rows) >= _NODES and (likeness(frames, rows, 1) or 0) >= _LEAST_LIKENESS


def doppler(frames: NDArray[np.int64], rows: Complex) -> float | None:
    """The Doppler shift, in cycles a frame, at which Clarke's fading would change as fast as ``rows`` do.

    It is None if they change too much from one frame to the next to tell. Noise lowers the likeness alike at every
    lag, so the ratio at two lags is free of it. Clarke's likeness is the square of the Bessel function J0.
    """
    near = likeness(frames, rows, 1)
    if near is None or near < _LEAST_LIKENESS:
        return None
    lag = 1
    far = near
    while far > 0.9 * near and 16 * lag <= frames.size and (further := likeness(frames, rows, 2 * lag)) is not None:
        lag = 2 * lag
        far = further
    if lag == 1:
        return None
    turns = np.linspace(0, 2.4, 2000)  # radians over the lag, up to the first zero
    ratios = (j0(turns) / j0(turns / lag)) ** 2
    return float(np.interp(-far / near, -ratios, turns)) / (2 * np.pi * lag)


def has_moved(frames: NDArray[np.int64], rows: Complex) -> bool:
    """Whether the channel's direction changed by more than its noise, over half of these frames."""
    near, far = (likeness(frames, rows, lag) for lag in (1, int(frames[-1] - frames[0]) // 2))
    return near is None or far is None or near < _LEAST_LIKENESS or near - far > 0.02
