"""The exact phase solver.

Finding phases is closing a polygon whose sides are the path gains. The strongest antenna forms one
side. The others are dealt, each to the lighter of two groups, and a group acts as one side. The
groups then differ by no more than the strongest gain, so these three sides reach the whole annulus.
Each target costs two triangles and M multiplications; there is no search and no iteration.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks
from ce_blocks.maths.jit import helper, kernel, sink, source
from ce_blocks.maths.reach import _as_channel

ROUNDING = 1e-10
"""How far outside the annulus a target may lie, as a fraction of R."""


def precode(h: ArrayLike, targets: ArrayLike, power: float = 1.0) -> NDArray[np.complex128]:
    """Constant-envelope samples ``x``, shape (M, n), with ``h @ x == targets``.

    ``h`` has shape (M,) and ``targets`` shape (n,); one number counts as n = 1. Every ``|x|`` is
    ``sqrt(power / M)``. A target outside the annulus raises ``ValueError``.

    >>> h = np.array([1.0, 1j, -0.5])
    >>> bool(np.allclose(h @ precode(h, [0, 0.3 - 1j]), [0, 0.3 - 1j]))
    True
    """
    points = np.atleast_1d(checks.finite("targets", targets))
    if points.ndim != 1:
        raise ValueError(f"targets must have shape (n,), got shape {points.shape}")
    x, outside, inner, outer = solve(h, points, power, relative=False)
    if outside >= 0:
        raise ValueError(
            f"targets[{outside}] has magnitude {abs(points[outside]):.12g}, "
            f"outside the annulus {inner:.12g} to {outer:.12g} that this channel can reach"
        )
    return x


def solve(
    h: ArrayLike, points: NDArray[np.complex128], power: float, relative: bool
) -> tuple[NDArray[np.complex128], int, float, float]:
    """Return the samples for ``points``, the index of the first unreachable point (or -1), r and R.

    With ``relative``, the points are in units of R.
    """
    channel = _as_channel(h)
    amplitude = math.sqrt(checks.positive("power", power) / channel.size)
    x = np.empty((channel.size, points.size), np.complex128)
    outside, inner, outer = _solve(channel, points, amplitude, relative, x)
    if not 0 < outer < math.inf:  # as it is if a path is not finite
        checks.channel_vector(h)
        checks.outer_radius(outer)
    return x, outside, inner, outer


def solve_each(channels: NDArray[np.complex128], points: NDArray[np.complex128], power: float) -> np.ndarray:
    """Samples (n, M) for a batch in which each of ``points``, in units of R, has its own row of ``channels``.

    The points must lie in their annuli.
    """
    x = np.empty_like(channels)
    amplitude = math.sqrt(power / channels.shape[1])
    _solve_each(channels, np.abs(channels), points, amplitude, x)
    return x


@helper
def _length(z: complex) -> float:
    return math.sqrt(z.real * z.real + z.imag * z.imag)


@helper
def _direction(z: complex) -> complex:
    """The unit phasor along ``z``, or 1 if ``z`` is tiny. It is in units of R, so its square cannot overflow."""
    length = _length(z)
    return complex(z.real / length, z.imag / length) if length > 1e-145 else 1 + 0j


@helper
def _undo(path: complex, gain: float, amplitude: float) -> complex:
    """The sample that arrives over ``path`` with phase 0."""
    return amplitude * (complex(path.real / gain, -path.imag / gain) if gain > 1e-300 else 1 + 0j)


@helper
def _turn(base: float, side: float, opposite: float) -> complex:
    """exp(j angle) between two sides of a triangle.

    The half-angle form stays accurate for flat triangles, where the cosine rule loses half the digits.
    """
    gap = abs(base - side)
    span = base + side
    sine = max((opposite - gap) * (opposite + gap), 0.0)
    cosine = max((span - opposite) * (span + opposite), 0.0)
    return _direction(complex(cosine - sine, 2 * math.sqrt(sine) * math.sqrt(cosine)))


@helper
def _deal(gains: np.ndarray, group: np.ndarray) -> tuple[float, float, float, float]:
    """Put each antenna in ``group`` 0 (the strongest alone), 1 or 2, which form the sides a, b and c.

    Returns the sum of the gains, and the three sides as shares of it.
    """
    strongest = 0
    for m in range(gains.size):
        if gains[m] > gains[strongest]:
            strongest = m
    a = gains[strongest]
    b = 0.0
    c = 0.0
    for m in range(gains.size):
        if m == strongest:
            group[m] = 0
        elif b <= c:
            group[m] = 1
            b += gains[m]
        else:
            group[m] = 2
            c += gains[m]
    total = a + b + c
    if total > 0:
        return total, a / total, b / total, c / total
    return 0.0, 0.0, 0.0, 0.0


@helper
def _close(target: complex, a: float, b: float, c: float) -> tuple[complex, complex, complex]:
    """The directions in which sides a, b and c add up to ``target``."""
    distance = _length(target)
    # Any length that closes both triangles will do for the two groups together: take the middle one.
    shortest = max(abs(distance - a), abs(b - c))
    longest = min(distance + a, b + c)
    together = (shortest + longest) / 2
    first = _direction(target) * _turn(distance, a, together)
    rest = target - a * first
    second = _direction(rest) * _turn(_length(rest), b, c)
    return first, second, _direction(rest - b * second)


@kernel((source("complex128"), source("complex128"), "float64", "boolean", sink("complex128", 2)))
def _solve(
    h: NDArray[np.complex128], points: NDArray[np.complex128], amplitude: float, relative: bool, x: np.ndarray
) -> tuple[int, float, float]:
    """Fill ``x``. Returns the index of the first unreachable point (or -1), r and R."""
    gains = np.empty(h.size)
    for m in range(h.size):
        gains[m] = abs(h[m])
    group = np.empty(h.size, np.intp)
    # Lengths are in units of R from here on, so the path loss cannot matter.
    total, a, b, c = _deal(gains, group)
    ratio = max(a - b - c, 0.0)
    outer = amplitude * total

    phasors = np.empty((3, points.size), np.complex128)
    for k in range(points.size):
        if total == 0:
            if points[k] != 0 and not relative:
                return k, 0.0, 0.0
            for side in range(3):
                phasors[side, k] = 1
            continue
        target = points[k] if relative else complex(points[k].real / outer, points[k].imag / outer)
        if not ratio - ROUNDING <= _length(target) <= 1 + ROUNDING:
            return k, ratio * outer, outer
        phasors[0, k], phasors[1, k], phasors[2, k] = _close(target, a, b, c)

    for m in range(h.size):
        weight = _undo(h[m], gains[m], amplitude)
        for k in range(points.size):
            x[m, k] = weight * phasors[group[m], k]
    return -1, ratio * outer, outer


@kernel((source("complex128", 2), source("float64", 2), source("complex128"), "float64", sink("complex128", 2)))
def _solve_each(channels: np.ndarray, gains: np.ndarray, points: np.ndarray, amplitude: float, x: np.ndarray) -> None:
    group = np.empty(channels.shape[1], np.intp)
    phasors = np.empty(3, np.complex128)
    for i in range(points.size):
        _, a, b, c = _deal(gains[i], group)
        phasors[0], phasors[1], phasors[2] = _close(points[i], a, b, c)
        for m in range(group.size):
            x[i, m] = _undo(channels[i, m], gains[i, m], amplitude) * phasors[group[m]]
