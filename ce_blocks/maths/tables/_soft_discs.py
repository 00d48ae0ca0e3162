"""The hot loops of ``packing``, which describes the soft discs, their enthalpy and their state."""

import math

import numpy as np

from ce_blocks.maths.jit import helper, kernel, sink

_HISTORY = 6
"""L-BFGS remembers this many steps."""

_SKIN = 0.6
"""Pairs within 1 + _SKIN diameters are listed, and the list is made again once a point may have crossed that gap."""


@helper
def _enthalpy(state: np.ndarray, pairs: np.ndarray, ratio: float, pressure: float, slope: np.ndarray) -> float:
    """Return the enthalpy, and write its gradient to ``slope``. Only the listed ``pairs`` can overlap."""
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
            energy += over * over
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
        energy += over * over
        overlaps += over
        push = 2 * over / distance
        slope[i] -= push * x
        slope[i + 1] -= push * y
        slope[j] += push * x
        slope[j + 1] += push * y
    slope[-1] = (2 * overlaps - pressure) / math.sqrt(size)
    return energy - pressure * diameter


@helper
def _list_pairs(state: np.ndarray, pairs: np.ndarray) -> int:
    """Fill ``pairs`` with the places in ``state`` of discs that are near each other, and return how many there are."""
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
    """Whether a pair that was left out of the list, which was made at the state ``listed``, may overlap by now."""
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
def relax(state: np.ndarray, ratio: float, pressure: float, steps: int, tolerance: float) -> float:
    """Descend by L-BFGS until the net force on a disc is ``tolerance`` of a contact's force. Returns the enthalpy."""
    size = state.size // 2
    pairs = np.empty((size * size // 2, 2), np.uint32)
    listed = state.copy()
    count = _list_pairs(state, pairs)
    moves = np.zeros((_HISTORY, state.size))
    slope_changes = np.zeros((_HISTORY, state.size))
    curvature = np.zeros(_HISTORY)
    weight = np.zeros(_HISTORY)
    slope = np.empty_like(state)
    new_slope = np.empty_like(state)
    direction = np.empty_like(state)
    trial = state.copy()
    enthalpy = _enthalpy(state, pairs[:count], ratio, pressure, slope)
    remembered = 0
    scale = 0.1
    for _ in range(steps):
        if _dot(slope, slope) < size * (tolerance * pressure / (2.5 * size)) ** 2:
            break
        # Start straight downhill (slope - 2 slope), and bend that by the curvature that the remembered steps met.
        _combine(direction, slope, -2.0, slope)
        for age in range(min(remembered, _HISTORY)):
            k = (remembered - 1 - age) % _HISTORY
            weight[k] = _dot(moves[k], direction) / curvature[k]
            _add(direction, -weight[k], slope_changes[k])
        direction *= scale
        for age in range(min(remembered, _HISTORY) - 1, -1, -1):
            k = (remembered - 1 - age) % _HISTORY
            _add(direction, weight[k] - _dot(slope_changes[k], direction) / curvature[k], moves[k])
        # Shorten the step until the enthalpy falls by enough.
        length = min(1.0, 0.3 * abs(state[-1]) / math.sqrt(_dot(direction, direction)))
        fall = _dot(direction, slope)
        for _ in range(20):
            _combine(trial, state, length, direction)
            if _stale(trial, listed):
                count = _list_pairs(trial, pairs)
                listed[:] = trial
            reached = _enthalpy(trial, pairs[:count], ratio, pressure, new_slope)
            if reached <= enthalpy + 1e-4 * length * fall:
                break
            length *= 0.4
        else:
            break
        k = remembered % _HISTORY
        _combine(moves[k], trial, -1.0, state)
        _combine(slope_changes[k], new_slope, -1.0, slope)
        curvature[k] = _dot(moves[k], slope_changes[k])
        if curvature[k] > 0:
            remembered += 1
            scale = curvature[k] / _dot(slope_changes[k], slope_changes[k])
        else:
            remembered = 0
        _add(state, length, direction)
        slope, new_slope = new_slope, slope
        enthalpy = reached
    return enthalpy


@helper
def _somewhere(ratio: float) -> complex:
    """A random place in the annulus, now and then right on one of its edges."""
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
def hop(best: np.ndarray, ratio: float, pressure: float, hops: int, seed: int) -> None:
    """Disturb and relax the discs ``hops`` times, and leave the state with the lowest enthalpy in ``best``."""
    np.random.seed(seed)
    size = best.size // 2
    current = relax(best, ratio, pressure, steps=1000, tolerance=0.01)
    lowest = current
    walker = best.copy()
    for step in range(hops):
        trial = walker.copy()
        _disturb(trial[:-1].view(np.complex128), ratio, trial[-1] / math.sqrt(size))
        # Most hops fail plainly, so they get a short descent first.
        enthalpy = relax(trial, ratio, pressure, steps=70, tolerance=0.01)
        if enthalpy < current * 0.99:  # enthalpies are negative, so this lets a slightly worse trial through
            enthalpy = relax(trial, ratio, pressure, steps=400, tolerance=0.01)
        # As in annealing, a worse packing is sometimes accepted, and ever more seldom.
        if enthalpy < current * (1 + 0.03 / size * (1 - step / hops) * math.log(1 - np.random.random())):
            walker = trial
            current = enthalpy
            if enthalpy < lowest:
                best[:] = trial
                lowest = enthalpy
