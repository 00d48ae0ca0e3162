"""Spreading N points in an annulus, by basin hopping on soft discs.

The points are the centres of soft discs whose diameter d is one more variable, pushed up by a pressure:

    enthalpy = sum of (d - distance)^2 over overlapping pairs + sum of (step over an edge)^2 - pressure * d

A hop disturbs the discs and relaxes them with L-BFGS. Taking the pressure away leaves a jammed packing.
A state is (x0, y0, x1, y1, ..., d * sqrt(N)); that scale gives d the stiffness of the other variables.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.jit import helper, kernel, sink

_HISTORY = 6
_SKIN = 0.6
"""Pairs within 1 + _SKIN diameters are listed, and the list is made again once a point may have crossed that gap."""


def hop(points: NDArray[np.complex128], ratio: float, hops: int, softness: float, seed: int) -> NDArray[np.complex128]:
    """The best soft packing met in ``hops`` hops from ``points``. ``softness`` is the overlap, in diameters."""
    state, pressure = _state(points, ratio, softness)
    _hop(state, ratio, pressure, hops, seed)
    return state[:-1].view(np.complex128)


def harden(points: NDArray[np.complex128], ratio: float, softness: float, until: float) -> NDArray[np.complex128]:
    """Lower the softness step by step to ``until``, and return points that lie inside the annulus."""
    state, pressure = _state(points, ratio, softness)
    while softness > until:
        _relax(state, ratio, pressure, 3000, 1e-4)
        softness = softness / 5
        pressure = pressure / 5
    _relax(state, ratio, pressure, 3000, 1e-4)
    points = state[:-1].view(np.complex128)
    return np.clip(np.abs(points), ratio, 1) * np.exp(1j * np.angle(points))


def loosen(points: NDArray[np.complex128], ratio: float) -> NDArray[np.complex128]:
    """Move the points that have room away from their neighbours: the same minimum distance, and fewer errors."""
    loosened = points.copy()
    _loosen(loosened, ratio)
    return loosened


def _state(points: NDArray[np.complex128], ratio: float, softness: float) -> tuple[NDArray[np.float64], float]:
    gaps = np.abs(points[:, None] - points) + 9 * np.eye(points.size)
    # Discs that fill the annulus, or its rim if it is thin.
    rough = max(1.8 * math.sqrt((1 - ratio**2) / points.size), 2 * math.pi / points.size)
    state = np.append(
        np.ascontiguousarray(points).view(np.float64), np.median(gaps.min(axis=1)) * math.sqrt(points.size)
    )
    return state, 5 * points.size * softness * rough


@helper
def _enthalpy(state: np.ndarray, pairs: np.ndarray, ratio: float, pressure: float, slope: np.ndarray) -> float:
    size = state.size // 2
    diameter = state[-1] / math.sqrt(size)
    energy = 0.0
    overlaps = 0.0
    for i in range(size):
        x = state[2 * i]
        y = state[2 * i + 1]
        square = x * x + y * y
        push = 0.0
        if square > 1 or square < ratio * ratio:
            radius = math.sqrt(square) + 1e-300
            over = radius - (1 if square > 1 else ratio)
            energy = energy + over * over
            push = 2 * over / radius
        slope[2 * i] = push * x
        slope[2 * i + 1] = push * y
    for k in range(pairs.shape[0]):
        i = pairs[k, 0]
        j = pairs[k, 1]
        x = state[i] - state[j]
        y = state[i + 1] - state[j + 1]
        distance = math.sqrt(x * x + y * y) + 1e-300
        over = max(diameter - distance, 0.0)
        energy = energy + over * over
        overlaps = overlaps + over
        push = 2 * over / distance
        slope[i] -= push * x
        slope[i + 1] -= push * y
        slope[j] += push * x
        slope[j + 1] += push * y
    slope[-1] = (2 * overlaps - pressure) / math.sqrt(size)
    return energy - pressure * diameter


@helper
def _list_pairs(state: np.ndarray, pairs: np.ndarray) -> int:
    reach = ((1 + _SKIN) * state[-1]) ** 2 / (state.size // 2)
    count = 0
    for i in range(0, state.size - 1, 2):
        for j in range(0, i, 2):
            if (state[i] - state[j]) ** 2 + (state[i + 1] - state[j + 1]) ** 2 < reach:
                pairs[count, 0] = i
                pairs[count, 1] = j
                count += 1
    return count


@helper
def _stale(state: np.ndarray, listed: np.ndarray) -> bool:
    moved = 0.0
    for i in range(0, state.size - 1, 2):
        moved = max(moved, (state[i] - listed[i]) ** 2 + (state[i + 1] - listed[i + 1]) ** 2)
    return 2 * math.sqrt(moved * (state.size // 2)) + state[-1] > (1 + _SKIN) * listed[-1]


@helper
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@helper
def _combine(out: np.ndarray, a: np.ndarray, scale: float, b: np.ndarray) -> None:
    for i in range(out.size):
        out[i] = a[i] + scale * b[i]


@helper
def _add(out: np.ndarray, scale: float, b: np.ndarray) -> None:
    for i in range(out.size):
        out[i] += scale * b[i]


@kernel((sink("float64"), "float64", "float64", "int64", "float64"), reorder_sums=True)
def _relax(state: np.ndarray, ratio: float, pressure: float, steps: int, tolerance: float) -> float:
    """Descend until the net force on a disc is ``tolerance`` of a contact's force. Returns the enthalpy."""
    size = state.size // 2
    pairs, listed = np.empty((size * size // 2, 2), np.uint32), state.copy()
    count = _list_pairs(state, pairs)
    moves, turns = np.zeros((_HISTORY, state.size)), np.zeros((_HISTORY, state.size))
    curvature, weight = np.zeros(_HISTORY), np.zeros(_HISTORY)
    slope, new_slope, way, trial = np.empty_like(state), np.empty_like(state), np.empty_like(state), state.copy()
    enthalpy = _enthalpy(state, pairs[:count], ratio, pressure, slope)
    known, scale = 0, 0.1
    for _ in range(steps):
        if _dot(slope, slope) < size * (tolerance * pressure / (2.5 * size)) ** 2:
            break
        _combine(way, slope, -2.0, slope)
        for age in range(min(known, _HISTORY)):
            k = (known - 1 - age) % _HISTORY
            weight[k] = _dot(moves[k], way) / curvature[k]
            _add(way, -weight[k], turns[k])
        way *= scale
        for age in range(min(known, _HISTORY) - 1, -1, -1):
            k = (known - 1 - age) % _HISTORY
            _add(way, weight[k] - _dot(turns[k], way) / curvature[k], moves[k])
        length, fall = min(1.0, 0.3 * abs(state[-1]) / math.sqrt(_dot(way, way))), _dot(way, slope)
        for _ in range(20):
            _combine(trial, state, length, way)
            if _stale(trial, listed):
                count = _list_pairs(trial, pairs)
                listed[:] = trial
            reached = _enthalpy(trial, pairs[:count], ratio, pressure, new_slope)
            if reached <= enthalpy + 1e-4 * length * fall:
                break
            length *= 0.4
        else:
            break
        k = known % _HISTORY
        _combine(moves[k], trial, -1.0, state)
        _combine(turns[k], new_slope, -1.0, slope)
        curvature[k] = _dot(moves[k], turns[k])
        if curvature[k] > 0:
            known, scale = known + 1, curvature[k] / _dot(turns[k], turns[k])
        else:
            known = 0
        _add(state, length, way)
        slope, new_slope, enthalpy = new_slope, slope, reached
    return enthalpy


@helper
def _somewhere(ratio: float) -> complex:
    radius = min(max(math.sqrt(np.random.uniform(0.9 * ratio**2, 1.1)), ratio), 1.0)
    return radius * np.exp(2j * math.pi * np.random.random())


@helper
def _disturb(points: np.ndarray, ratio: float, diameter: float) -> None:
    kind = np.random.random()
    if kind < 0.45:  # move a point into a gap
        widest = -1.0
        gap = 0j
        for _ in range(points.size):
            place = _somewhere(ratio)
            room = 4.0
            for point in points:
                room = min(room, (point.real - place.real) ** 2 + (point.imag - place.imag) ** 2)
            if room > widest:
                widest = room
                gap = place
        points[np.random.randint(points.size)] = gap
    elif kind < 0.55:  # turn the outer shells
        radius = np.random.uniform(ratio, 1)
        turn = np.exp(2j * diameter * np.random.normal())
        for i in range(points.size):
            if abs(points[i]) > radius:
                points[i] *= turn
    else:  # shake one neighbourhood, or everything
        centre = _somewhere(ratio)
        reach = diameter * np.random.uniform(1.5, 4) if kind < 0.8 else 2.0
        spread = diameter * np.random.uniform(0.05, 0.5)
        for i in range(points.size):
            if abs(points[i] - centre) < reach:
                points[i] += spread * complex(np.random.normal(), np.random.normal())


@kernel((sink("float64"), "float64", "float64", "int64", "int64"))
def _hop(best: np.ndarray, ratio: float, pressure: float, hops: int, seed: int) -> None:
    np.random.seed(seed)
    size = best.size // 2
    lowest = current = _relax(best, ratio, pressure, 1000, 0.01)
    walker = best.copy()
    for step in range(hops):
        trial = walker.copy()
        _disturb(trial[:-1].view(np.complex128), ratio, trial[-1] / math.sqrt(size))
        # Most hops fail plainly, so they get a short descent first.
        enthalpy = _relax(trial, ratio, pressure, 70, 0.01)
        enthalpy = _relax(trial, ratio, pressure, 400, 0.01) if enthalpy < current * 0.99 else enthalpy
        if enthalpy < current * (1 + 0.03 / size * (1 - step / hops) * math.log(1 - np.random.random())):
            walker = trial
            current = enthalpy
            if enthalpy < lowest:
                best[:] = trial
                lowest = enthalpy


@kernel((sink("complex128"), "float64"))
def _loosen(points: np.ndarray, ratio: float) -> None:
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
