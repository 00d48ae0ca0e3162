"""Spreading N points in an annulus, by basin hopping on soft discs.

The points are the centres of soft discs whose diameter d is one more variable, pushed up by a pressure:

    enthalpy = sum of (d - distance)^2 over overlapping pairs + sum of (step over an edge)^2 - pressure * d

A hop disturbs the discs and relaxes them with L-BFGS. Taking the pressure away leaves a jammed packing.
A state is (x0, y0, x1, y1, ..., d * sqrt(N)); that scale gives d the stiffness of the other variables.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.jit import kernel, sink
from ce_blocks.maths.tables import _soft_discs


def hop(points: NDArray[np.complex128], ratio: float, hops: int, softness: float, seed: int) -> NDArray[np.complex128]:
    """The best soft packing met in ``hops`` hops from ``points``. ``softness`` is the overlap, in diameters."""
    state, pressure = _state(points, ratio, softness)
    _soft_discs.hop(state, ratio, pressure, hops=hops, seed=seed)
    return state[:-1].view(np.complex128)


def harden(points: NDArray[np.complex128], ratio: float, softness: float, until: float) -> NDArray[np.complex128]:
    """Lower the softness step by step to ``until``, and return points that lie inside the annulus."""
    state, pressure = _state(points, ratio, softness)
    while softness > until:
        _soft_discs.relax(state, ratio, pressure, steps=3000, tolerance=1e-4)
        softness /= 5
        pressure /= 5
    _soft_discs.relax(state, ratio, pressure, steps=3000, tolerance=1e-4)
    points = state[:-1].view(np.complex128)
    return np.clip(np.abs(points), ratio, 1) * np.exp(1j * np.angle(points))


def loosen(points: NDArray[np.complex128], ratio: float) -> NDArray[np.complex128]:
    """Move the points that have room away from their neighbours: the same minimum distance, and fewer errors."""
    loosened = points.copy()
    _loosen(loosened, ratio)
    return loosened


def _state(points: NDArray[np.complex128], ratio: float, softness: float) -> tuple[NDArray[np.float64], float]:
    """The state for discs at ``points``, and the pressure at which they overlap by about ``softness`` diameters."""
    gaps = np.abs(points[:, None] - points) + 9 * np.eye(points.size)  # a point is not its own neighbour
    diameter = np.median(gaps.min(axis=1))
    coordinates = np.ascontiguousarray(points).view(np.float64)
    state = np.append(coordinates, diameter * math.sqrt(points.size))
    # This is roughly the diameter of discs that fill the annulus, or its rim if it is thin.
    filling_diameter = max(1.8 * math.sqrt((1 - ratio**2) / points.size), 2 * math.pi / points.size)
    return state, 5 * points.size * softness * filling_diameter


@kernel((sink("complex128"), "float64"))
def _loosen(points: np.ndarray, ratio: float) -> None:
    """Try small random moves. Keep those that make errors less likely and bring no pair below the minimum distance."""
    np.random.seed(0)
    least = min([abs(points[i] - points[j]) for i in range(points.size) for j in range(i)])
    for step in range(400 * points.size):
        i = step % points.size
        place = points[i] + least * 10 ** np.random.uniform(-3, -0.7) * np.exp(2j * math.pi * np.random.random())
        place *= min(max(abs(place), ratio), 1.0) / abs(place)
        change = 0.0
        for j in range(points.size):
            if j != i and abs(points[j].real - place.real) < 2 * least:
                new = abs(points[j] - place) / least
                old = abs(points[j] - points[i]) / least
                change += np.inf if new < 1 else math.exp(-5 * new**2) - math.exp(-5 * old**2)
        if change < 0:
            points[i] = place
