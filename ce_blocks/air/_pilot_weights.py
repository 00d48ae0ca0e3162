"""The weight of each antenna in the sum that an uplink burst is read from: the conjugate of its pilot's gain."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import tracking
from ce_blocks.maths.jit import kernel, sink, source


class PilotWeights:
    """For the symbols ``pilot``, as ``bank`` reads them from a window with a tracker's margin.

    The filter and the pilot make one fixed template, so no symbol has to be read on its own.
    """

    def __init__(self, pilot: np.ndarray, bank: tracking.Bank, samples_per_symbol: int) -> None:
        spaced = np.zeros((pilot.size - 1) * samples_per_symbol + 1, np.complex128)
        spaced[::samples_per_symbol] = pilot
        self._template = np.convolve(spaced, bank.taps[0])
        self._start = tracking.margin(samples_per_symbol) + bank.offset
        self._step = samples_per_symbol

    def of(self, window: NDArray[np.complex64], offset: float) -> NDArray[np.complex64] | None:
        """The largest has magnitude 1. There are none if the pilot is all zero, or is not finite."""
        weights = np.empty(len(window), np.complex64)
        turn = tracking._correcting_turn(offset, self._step)
        return weights if _correlate(window, self._start, self._template, turn, weights) else None


@kernel((source("complex64", 2), "int64", source("complex128"), "float64", sink("complex64")), reorder_sums=True)
def _correlate(window: np.ndarray, start: int, template: np.ndarray, turn: float, weights: np.ndarray) -> bool:
    turned = np.empty(template.size, np.complex64)
    phasor = 1 + 0j
    step = cmath.exp(1j * turn)
    for i in range(template.size):
        turned[i] = template[i] * phasor
        phasor *= step
    largest = 0.0
    for m in range(weights.size):
        row = window[m, start:]
        real = np.float32(0)
        imag = np.float32(0)
        for i in range(turned.size):
            real += row[i].real * turned[i].real - row[i].imag * turned[i].imag
            imag += row[i].real * turned[i].imag + row[i].imag * turned[i].real
        weights[m] = complex(real, -imag)
        size = math.hypot(real, imag)
        if not size < math.inf:
            return False
        largest = max(largest, size)
    for m in range(weights.size):
        weights[m] = complex(weights[m].real / largest, weights[m].imag / largest)
    return largest > 0
