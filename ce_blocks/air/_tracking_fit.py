"""The fit of a burst's timing, clock and carrier. Its arguments are laid out as in ``_tracking_kernels``.

Numba's cache does not notice an edit of ``filter_at`` there: after one, delete this folder's ``__pycache__``.
"""

import cmath
import math

import numpy as np

from ce_blocks.air._tracking_kernels import CLOCK, MOST_CLOCK_ERROR, TIME, TURN, filter_at
from ce_blocks.maths.jit import kernel, sink, source

_CLOCK_DEVIATION = 3e-5
"""The standard deviation that the clock error is assumed to have, since a short burst cannot measure it."""

_MOST_TIMING_ERROR = 1.0
"""A fit moves the burst's start by no more than this many symbols."""


@kernel(
    (
        source("float32", 3),
        "int64",
        source("float32", 3),
        source("float32", 3),
        "int64",
        source("int64"),
        source("float32"),
        "int64",
        sink("float64"),
    ),
    reorder_sums=True,
)
def fit(
    planes: np.ndarray,
    offset: int,
    taps: np.ndarray,
    slopes: np.ndarray,
    samples_per_symbol: int,
    places: np.ndarray,
    known: np.ndarray,
    lead_in: int,
    state: np.ndarray,
) -> float:
    """Improve ``state`` by Gauss-Newton steps on the error at the known symbols. Returns the variance of its turn.

    The steps take in more and more pilots, so that the fitted timing and phase are extended along the burst only as far
    as they can be trusted. The variance is infinite if the samples allow no fit.
    """
    times = np.empty(places.size)
    heard = np.empty(places.size, np.complex64)
    heard_slopes = np.empty(places.size, np.complex64)
    values = np.empty(places.size, np.complex128)
    changes = np.empty(places.size, np.complex128)
    start = state[TIME]
    count = lead_in
    variance = math.inf
    for _ in range(12):
        # Read the known symbols, and their derivatives by time, with their BPSK signs taken off.
        for k in range(count):
            times[k] = state[TIME] + places[k] * samples_per_symbol * (1 + state[CLOCK])
        filter_at(planes, offset, taps, times, heard[:count])
        filter_at(planes, offset, slopes, times, heard_slopes[:count])
        gain = 0j
        place = 0
        gap = 0
        phasor = 1 + 0j
        step = 1 + 0j
        for k in range(count):
            if places[k] - place != gap:
                gap = places[k] - place
                step = cmath.exp(-1j * state[TURN] * gap)
            place = places[k]
            phasor *= step
            values[k] = known[k] * heard[k] * phasor
            changes[k] = known[k] * heard_slopes[k] * phasor
            gain += values[k]
        if not 1e-30 < abs(gain) < 1e30:
            return math.inf

        # Make each value its error from 1. The slope of a line through the phase errors is the carrier's turn.
        scale = count / gain
        middle = places[:count].sum() / count
        turn = 0.0
        spread = 0.0
        for k in range(count):
            values[k] = values[k] * scale - 1
            changes[k] *= scale
            turn += (places[k] - middle) * values[k].imag
            spread += (places[k] - middle) ** 2
        turn /= spread

        # What error is left gives a shift in time and a stretch of the clock, by least squares:
        #     [a b] [shift  ]   [u]
        #     [b c] [stretch] = [v]
        noise = 0.0
        a = 0.0
        b = 0.0
        c = 0.0
        u = 0.0
        v = 0.0
        for k in range(count):
            error = values[k] - 1j * turn * (places[k] - middle)
            time = places[k] * samples_per_symbol
            power = changes[k].real ** 2 + changes[k].imag ** 2
            pull = error.real * changes[k].real + error.imag * changes[k].imag
            noise += error.real**2 + error.imag**2
            a += power
            b += power * time
            c += power * time * time
            u -= pull
            v -= pull * time
        noise /= count
        # The prior draws the clock error towards 0, and the tiny terms keep the equations solvable.
        prior = noise / (2 * _CLOCK_DEVIATION**2) + 1e-9 * c
        a += 1e-9
        c = c + prior + 1e-9
        v -= prior * state[CLOCK]
        shift = (u * c - v * b) / (a * c - b * b)
        stretch = (v * a - u * b) / (a * c - b * b)
        if not math.isfinite(shift + stretch + turn):
            return math.inf

        limit = _MOST_TIMING_ERROR * samples_per_symbol
        state[TIME] = min(max(state[TIME] + shift, start - limit), start + limit)
        state[CLOCK] = min(max(state[CLOCK] + stretch, -MOST_CLOCK_ERROR), MOST_CLOCK_ERROR)
        state[TURN] += turn
        variance = noise / (2 * spread)
        last = places[count - 1]
        largest_shift = max(abs(shift), abs(shift + stretch * last * samples_per_symbol))
        # A small step stayed where the error is linear, so it need not be repeated on the same symbols.
        if largest_shift < 0.03 * samples_per_symbol and abs(turn) * last < 0.4:
            if count == places.size:
                break
        elif count in (lead_in, places.size) and noise < 0.1:
            continue
        count = min(lead_in + max(16, 4 * (count - lead_in)), places.size)
    return variance
