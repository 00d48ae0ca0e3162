"""What a moving channel does between its measurements, and how fast it moves.

Each measurement is a row of M paths, with an unknown phase of its own that is common to them.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from ce_blocks.maths.calibration import Complex

Times = NDArray[np.float64]

_NODES = 4
_LEAST_LIKENESS = 0.5
"""Neighbouring frames whose ``likeness`` is below this say too little of what happens between them."""


def aligned(rows: Complex) -> Complex:
    """``rows``, shape (n, M), each turned to match the one before."""
    steps = np.angle((rows[:-1] * rows[1:].conj()).sum(axis=1))
    return rows * np.exp(1j * np.concatenate([[0], steps.cumsum()]))[:, np.newaxis]


def interpolated(times: Times, rows: Complex, wanted: Times) -> Complex:
    """The channel at each ``wanted`` time, on the cubic through the four nearest of ``rows``.

    The rows must be ``aligned``, and their ``times`` must rise.

    >>> times = np.arange(6.0)
    >>> interpolated(times, times[:, np.newaxis] ** 3, np.array([2.5])).round(9).tolist()
    [[15.625]]
    """
    count = min(_NODES, times.size)
    first = (times.searchsorted(wanted, "right") - count // 2).clip(0, times.size - count)
    nodes = first[:, np.newaxis] + np.arange(count)
    node_times = times[nodes]
    # Lagrange's formula: a node's weight is a product with one factor for each of the other nodes.
    same = np.eye(count, dtype=bool)
    gaps = np.where(same, 1, node_times[:, :, np.newaxis] - node_times[:, np.newaxis])
    elapsed = wanted[:, np.newaxis] - node_times
    weights = np.where(same, 1, elapsed[:, np.newaxis] / gaps).prod(axis=2)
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
    unexplained = 1 - float(along.sum()) / total
    return 1 - unexplained * antennas / (antennas - 1)


def is_continuous(frames: NDArray[np.int64], rows: Complex) -> bool:
    """Whether neighbouring frames are alike enough to say what the channel does between them."""
    if len(rows) < _NODES:
        return False
    if rows.shape[1] == 1:  # one path has no direction, so its amplitude has to tell
        amplitudes = np.abs(rows[:, 0])
        return bool(np.mean(np.diff(amplitudes) ** 2) < _LEAST_LIKENESS * amplitudes.var())
    near = likeness(frames, rows, lag=1)
    return near is not None and near >= _LEAST_LIKENESS


def doppler(frames: NDArray[np.int64], rows: Complex) -> float | None:
    """The Doppler shift, in cycles a frame, at which Clarke's fading would change as fast as ``rows`` do.

    It is None if they change too much from one frame to the next to tell. Noise lowers the likeness alike at every
    lag, so the ratio at two lags is free of it. Clarke's likeness is the square of the Bessel function J0.
    """
    near = likeness(frames, rows, lag=1)
    if near is None or near < _LEAST_LIKENESS:
        return None
    lag = 1
    far = near
    # Double the lag until the likeness has clearly fallen, or too few frames are that far apart.
    while far > 0.9 * near and 16 * lag <= frames.size:
        further = likeness(frames, rows, lag=2 * lag)
        if further is None:
            break
        lag *= 2
        far = further
    if lag == 1:
        return None
    turns = np.linspace(0, 2.4, 2000)  # radians over the lag, up to the first zero
    ratios = (j0(turns) / j0(turns / lag)) ** 2
    return float(np.interp(-far / near, -ratios, turns)) / (2 * np.pi * lag)


def has_moved(frames: NDArray[np.int64], rows: Complex) -> bool:
    """Whether the channel's direction changed by more than its noise, over half of these frames."""
    near = likeness(frames, rows, lag=1)
    far = likeness(frames, rows, lag=int(frames[-1] - frames[0]) // 2)
    return near is None or far is None or near < _LEAST_LIKENESS or near - far > 0.02
