"""Following the complex gain along a burst, from its known symbols.

The gain is smoothed over a window that the burst chooses itself: each width predicts every pilot from the others, and
a narrower one is taken only if it clearly predicts better. So a steady channel pays no price for the tracking.
"""

import numpy as np

from ce_blocks.maths.jit import kernel, sink, source

_POLES = (1.0, 0.94, 0.85, 0.7, 0.45, 0.2)
"""The windows, widest first. A measurement's weight falls by this factor with each step away from it."""

_RUN = 33
"""The lead-in is averaged in runs as long as the pilots' spacing, so that all measurements are about equally apart."""


@kernel((sink("complex64"), source("int64"), source("float32"), "int64"))
def remove_gain(symbols: np.ndarray, places: np.ndarray, known: np.ndarray, lead_in: int) -> None:
    """Divide ``symbols`` by their gain, in place, given that the BPSK values ``known`` were sent at ``places``.

    The first ``lead_in`` of those follow one another without a gap.
    """
    # Make one measurement of the gain from each run of the lead-in, and one from each pilot.
    runs = lead_in // _RUN
    count = runs + places.size - lead_in
    sums = np.empty(count, np.complex128)
    weights = np.empty(count)
    times = np.empty(count)
    done = 0
    for slot in range(count):
        stop = ((slot + 1) * lead_in + runs - 1) // runs if slot < runs else lead_in + slot - runs + 1
        total = 0j
        time = 0
        for k in range(done, stop):
            total += known[k] * symbols[places[k]]
            time += places[k]
        sums[slot] = total
        weights[slot] = stop - done
        times[slot] = time / (stop - done)
        done = stop

    # For each window, add up the measurements before each one and then those after it, and see how well they predict
    # it. The inverse of the gain under the best window goes into scales.
    other_sums = np.empty(count, np.complex128)
    other_weights = np.empty(count)
    scales = np.full(count, np.nan + 0j)
    least_error = np.inf
    for pole in _POLES:
        total = 0j
        weight = 0.0
        for k in range(count):
            other_sums[k] = total
            other_weights[k] = weight
            total = pole * (total + sums[k])
            weight = pole * (weight + weights[k])
        total = 0j
        weight = 0.0
        error = 0.0
        for k in range(count - 1, -1, -1):
            other_sums[k] += total
            other_weights[k] += weight
            total = pole * (total + sums[k])
            weight = pole * (weight + weights[k])
            miss = sums[k] * (1 / weights[k]) - other_sums[k] * (1 / other_weights[k])
            error += (miss.real**2 + miss.imag**2) * weights[k]
        if error < least_error * (1 - 4 / count):
            least_error = error
            for k in range(count):
                gain = (other_sums[k] + sums[k]) * (1 / (other_weights[k] + weights[k]))
                scales[k] = gain.conjugate() * (1 / (gain.real**2 + gain.imag**2))

    # Scale the symbols, along a straight line from each measurement to the next.
    done = 0
    for k in range(count + 1):
        before = max(k - 1, 0)
        after = min(k, count - 1)
        stop = symbols.size if k == count else int(times[k])
        slope = (scales[after] - scales[before]) * (1 / max(times[after] - times[before], 1.0))
        first_scale = np.complex64(scales[before] + slope * (done - times[before]))
        slope_real = np.float32(slope.real)
        slope_imag = np.float32(slope.imag)
        for i in range(stop - done):
            scale = first_scale + complex(slope_real * np.float32(i), slope_imag * np.float32(i))
            symbols[np.uint64(done + i)] *= scale
        done = stop
