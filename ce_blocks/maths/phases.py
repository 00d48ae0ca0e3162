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
    """Samples for ``points``, the index of the first unreachable point or -1, and r and R.

    With ``relative``, the points are in units of R.
    """
    channel = checks.channel_vector(h)
    amplitude = math.sqrt(checks.positive("power", power) / channel.size)
    x = np.empty((channel.size, points.size), np.complex128)
    outside, inner, outer = _solve(channel, points, amplitude, relative, x)
    return x, outside, inner, checks.outer_radius(outer)


@helper
def _direction(z: complex) -> complex:
    length = abs(z)
    return complex(z.real / length, z.imag / length) if length > 1e-300 else 1 + 0j


@helper
def _turn(base: float, side: float, opposite: float) -> complex:
    """exp(j angle) between two sides of a triangle.

    The half-angle form stays accurate for flat triangles, where the cosine rule loses half the digits.
    """
    gap, span = abs(base - side), base + side
    sine = max((opposite - gap) * (opposite + gap), 0.0)
    cosine = max((span - opposite) * (span + opposite), 0.0)
    return _direction(complex(cosine - sine, 2 * math.sqrt(sine) * math.sqrt(cosine)))


@kernel((source("complex128"), source("complex128"), "float64", "boolean", sink("complex128", 2)))
def _solve(
    h: NDArray[np.complex128], points: NDArray[np.complex128], amplitude: float, relative: bool, x: np.ndarray
) -> tuple[int, float, float]:
    gains = np.abs(h)
    total = gains.sum()
    strongest = gains.argmax()
    outer = amplitude * total
    inner = amplitude * max(gains[strongest] - (total - gains[strongest]), 0.0)

    # Lengths are in units of R from here on, so the path loss cannot matter.
    group = np.zeros(h.size, np.intp)
    sides = np.zeros(3)
    for m in range(h.size):
        if m != strongest:
            group[m] = 1 if sides[1] <= sides[2] else 2
        sides[group[m]] += gains[m] / total if total > 0 else 0.0
    a, b, c = sides

    phasors = np.ones((3, points.size), np.complex128)
    for k in range(points.size):
        if total == 0:
            if points[k] != 0 and not relative:
                return k, inner, outer
            continue
        target = points[k] if relative else complex(points[k].real / outer, points[k].imag / outer)
        distance = abs(target)
        if not inner / outer - ROUNDING <= distance <= 1 + ROUNDING:
            return k, inner, outer
        # Any length that closes both triangles will do for the two groups together: take the middle one.
        together = (max(abs(distance - a), abs(b - c)) + min(distance + a, b + c)) / 2
        phasors[0, k] = _direction(target) * _turn(distance, a, together)
        rest = target - a * phasors[0, k]
        phasors[1, k] = _direction(rest) * _turn(abs(rest), b, c)
        phasors[2, k] = _direction(rest - b * phasors[1, k])

    for m in range(h.size):
        weight = amplitude * _direction(h[m]).conjugate()
        for k in range(points.size):
            x[m, k] = weight * phasors[group[m], k]
    return -1, inner, outer
