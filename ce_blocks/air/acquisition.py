"""Finding a known BPSK pattern in received samples, whatever its gain, phase and carrier offset."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from ce_blocks.air._solver.lanes import LANES, filled, load, store
from ce_blocks.maths.jit import helper, kernel, sink, source

MOST_OFFSET = 0.25
"""The greatest carrier offset that can be searched, in cycles a symbol.

Beyond it, a symbol turns too far within itself for the search to average it.
"""

_FALSE_ALARM = 1e-6
"""The chance that noise alone passes for the pattern, at one start and one offset."""

_GATE = 8.0
"""``hunt`` looks closer only where the changes of sign fit with this many times the energy that noise gives."""


class Fit(NamedTuple):
    """How well the pattern fits at each start.

    ``explained`` is the energy that it explains, or 0 where noise could do as well, and ``offsets`` is the carrier
    offset at which it does so.
    """

    explained: NDArray[np.float32]
    offsets: NDArray[np.float64]


class PatternSearch:
    """A search for ``pattern``, one value a symbol, in the samples of one antenna or several.

    Carrier offsets are in cycles a symbol. ``grid`` holds offsets that cover +-``most_offset``, so closely that one
    between them loses under 1 dB. A higher ``false_alarm`` finds weaker patterns. A hunt is for the pattern with each
    of ``turns``, in cycles a symbol, and the offsets that it gives include the turn.
    """

    def __init__(
        self,
        pattern: NDArray[np.float32],
        antennas: int,
        samples_per_symbol: int,
        most_offset: float,
        false_alarm: float = _FALSE_ALARM,
        turns: tuple[float, ...] = (0.0,),
    ) -> None:
        self._turns = turns
        self.pattern = pattern
        self.spacing = 1 / (2 * pattern.size)
        reach = math.ceil(most_offset / self.spacing - 0.5)
        self.grid: np.ndarray = np.arange(-reach, reach + 1) * self.spacing
        self._samples_per_symbol = samples_per_symbol
        self._changes = pattern[1:] * pattern[:-1]
        # The pattern must explain this share of the energy, which noise alone does with the chance false_alarm.
        # It is found from the share that is left, as SciPy 1.10 fails for a probability very near 1.
        self._threshold = 1 - float(betaincinv(antennas * (pattern.size - 1), antennas, false_alarm))

    def fit(self, samples: NDArray[np.complex64], offsets: NDArray[np.float64]) -> Fit:
        """Try each of ``offsets`` at each start in ``samples``, shape (M, n), where the pattern has room."""
        fit = self._empty_fit(samples)
        if fit.explained.size:
            samples = np.ascontiguousarray(samples)
            _fit(samples, self.pattern, self._samples_per_symbol, offsets, self._threshold, fit.explained, fit.offsets)
        return fit

    def hunt(self, samples: NDArray[np.complex64]) -> Fit:
        """As ``fit`` over the whole ``grid``, but only round the start where the pattern's changes of sign fit best.

        The changes of sign do not depend on the carrier offset, so finding them costs the same however wide the grid
        is. They show down to an SNR of about -2 dB.
        """
        fit = self._empty_fit(samples)
        starts = fit.explained.size
        if not starts:
            return fit
        step = self._samples_per_symbol
        best, strength = _best_changes(np.ascontiguousarray(samples), self._changes, step, starts)
        if strength > _GATE:
            first = max(best - step, 0)
            stop = min(best + step + 1, starts)
            for turn in self._turns:
                near = self.fit(samples[:, first : stop - 1 + self.pattern.size * step], self.grid + turn)
                np.copyto(fit.offsets[first:stop], near.offsets, where=near.explained > fit.explained[first:stop])
                np.maximum(fit.explained[first:stop], near.explained, out=fit.explained[first:stop])
        return fit

    def _empty_fit(self, samples: NDArray[np.complex64]) -> Fit:
        starts = max(samples.shape[1] - self.pattern.size * self._samples_per_symbol + 1, 0)
        return Fit(explained=np.zeros(starts, np.float32), offsets=np.zeros(starts))


@kernel((source("complex64", 2), source("float32"), "int64", "int64"))
def _best_changes(samples: np.ndarray, changes: np.ndarray, samples_per_symbol: int, starts: int) -> tuple[int, float]:
    """The start at which the ``changes`` of sign fit best, and that fit's energy over what noise gives on average."""
    width = samples.shape[1] - 2 * samples_per_symbol + 1
    products = np.zeros((2, width))
    filtered = np.empty(width + samples_per_symbol, np.complex128)
    # Multiply each symbol by the conjugate of the one before. A carrier offset turns all of these products alike.
    for m in range(samples.shape[0]):
        filtered[:] = 0
        for k in range(samples_per_symbol):
            shifted = samples[m, k:]
            for i in range(filtered.size):
                filtered[i] += shifted[i]
        for i in range(width):
            product = filtered[i + samples_per_symbol] * filtered[i].conjugate()
            if abs(product.real) + abs(product.imag) < 1e60:
                products[0, i] += product.real
                products[1, i] += product.imag
    # Correlate the products with the changes of sign.
    real = np.zeros(starts)
    imag = np.zeros(starts)
    energy = np.zeros(starts)
    for k in range(changes.size):
        sign = changes[k]
        window_real = products[0, k * samples_per_symbol :]
        window_imag = products[1, k * samples_per_symbol :]
        for i in range(starts):
            real[i] += sign * window_real[i]
            imag[i] += sign * window_imag[i]
            energy[i] += window_real[i] * window_real[i] + window_imag[i] * window_imag[i]
    best = 0
    strength = 0.0
    for i in range(starts):
        if real[i] * real[i] + imag[i] * imag[i] > strength * energy[i]:
            best = i
            strength = (real[i] * real[i] + imag[i] * imag[i]) / energy[i]
    return best, strength


@helper
def _sum_symbols(samples: np.ndarray, samples_per_symbol: int, sums: np.ndarray, running_energy: np.ndarray) -> None:
    """Sum one symbol's worth of ``samples`` from each sample on, into the planes ``sums``.

    ``running_energy[i]`` becomes the energy of the sums that lie whole symbols before sample i.
    """
    width = samples.size - samples_per_symbol + 1
    sums.fill(0)
    for k in range(samples_per_symbol):
        shifted = samples[k:]
        for i in range(width):
            sums[0, 0, i] += shifted[i].real
            sums[0, 1, i] += shifted[i].imag
    later_energy = running_energy[samples_per_symbol:]
    for i in range(width):
        power = sums[0, 0, i] * sums[0, 0, i] + sums[0, 1, i] * sums[0, 1, i]
        tame = power < np.float32(1e34)  # a wild sample must not hide what is round it
        sums[0, 0, i] = sums[0, 0, i] if tame else np.float32(0)
        sums[0, 1, i] = sums[0, 1, i] if tame else np.float32(0)
        later_energy[i] = power if tame else np.float32(0)
    for phase in range(samples_per_symbol):
        so_far = 0.0
        for i in range(phase, width, samples_per_symbol):
            so_far += later_energy[np.uint64(i)]
            later_energy[np.uint64(i)] = so_far


@helper
def _correlate(
    sums: np.ndarray, pattern: np.ndarray, samples_per_symbol: int, offset: float, run: int, totals: np.ndarray
) -> None:
    """Correlate ``sums`` with each ``run`` of the pattern, and add those into ``totals``, turned back by ``offset``."""
    turns = np.empty(pattern.size, np.complex64)
    taps = np.empty(pattern.size, np.complex64)
    turn = complex(1 / pattern.size)
    step = cmath.exp(-2j * math.pi * offset * run)
    for first in range(0, pattern.size, run):
        turns[first] = turn
        taps[first] = turn * pattern[first]
        turn *= step
    for start in range(0, totals.shape[2] - LANES, LANES):
        total = filled(0.0)
        if run == 1:  # as for every turned burst, where a loop within each run would take most of the time
            for k in range(pattern.size):
                total = total + taps[k] * load(sums, 0, start + k * samples_per_symbol)
        else:
            for first in range(0, pattern.size, run):
                part = filled(0.0)
                for k in range(first, min(first + run, pattern.size)):
                    part = part + pattern[np.uint64(k)] * load(sums, 0, start + k * samples_per_symbol)
                total = total + turns[np.uint64(first)] * part
        store(totals, 0, start, total)


@kernel(
    (source("complex64", 2), source("float32"), "int64", source("float64"), "float64", sink("float32"), sink("float64"))
)
def _fit(
    samples: np.ndarray,
    pattern: np.ndarray,
    samples_per_symbol: int,
    offsets: np.ndarray,
    threshold: float,
    explained: np.ndarray,
    best_offsets: np.ndarray,
) -> None:
    """Fill in ``explained`` and ``best_offsets`` at each start where the pattern passes the ``threshold``."""
    # The pattern is summed in runs too short for the offset to matter, and only the runs are turned.
    run = 16
    for offset in offsets:
        while run > 1 and run * abs(offset) > 0.2:
            run //= 2
    starts = explained.size
    width = samples.shape[1] - samples_per_symbol + 1
    # The planes have room for a last vector that reaches past their end.
    sums = np.empty((1, 2, width + LANES), np.float32)
    totals = np.empty((1, 2, starts + LANES), np.float32)
    energies = np.zeros((offsets.size, starts), np.float32)
    window_energy = np.zeros(starts)
    running_energy = np.zeros(width + samples_per_symbol)
    for m in range(samples.shape[0]):
        _sum_symbols(samples[m], samples_per_symbol, sums, running_energy)
        end_energy = running_energy[pattern.size * samples_per_symbol :]
        for i in range(starts):
            window_energy[i] += end_energy[i] - running_energy[i]
        for f in range(offsets.size):
            _correlate(sums, pattern, samples_per_symbol, offsets[f], run, totals)
            # Each antenna has a phase of its own, so it is their energies that add.
            for i in range(starts):
                energies[f, i] += totals[0, 0, i] * totals[0, 0, i] + totals[0, 1, i] * totals[0, 1, i]
    for f in range(offsets.size):
        offset = offsets[f]
        for i in range(starts):
            energy = energies[f, i]
            passes = (energy > explained[i]) & (np.float64(energy) * pattern.size > threshold * window_energy[i])
            explained[i] = energy if passes else explained[i]
            best_offsets[i] = offset if passes else best_offsets[i]
