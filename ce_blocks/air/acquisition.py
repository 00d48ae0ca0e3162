"""Finding a known BPSK pattern in received samples, whatever its gain, phase and carrier offset."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from ce_blocks.maths.jit import kernel, sink, source

MOST_OFFSET = 0.25
"""Cycles a symbol. Beyond it, a symbol turns too far within itself for the search to average it."""

_FALSE_ALARM = 1e-6
_GATE = 8.0


class Fit(NamedTuple):
    """For each start: the energy that the pattern explains, 0 where noise could do as well, and the best offset."""

    explained: NDArray[np.float32]
    offsets: NDArray[np.float64]


class PatternSearch:
    """Offsets are in cycles a symbol. ``grid`` covers +-``most_offset``, at a loss of under 1 dB between its points."""

    def __init__(
        self, pattern: NDArray[np.float32], antennas: int, samples_per_symbol: int, most_offset: float
    ) -> None:
        self.pattern = pattern
        self.spacing = 1 / (2 * pattern.size)
        reach = math.ceil(most_offset / self.spacing - 0.5)
        self.grid: np.ndarray = np.arange(-reach, reach + 1) * self.spacing
        self._step = samples_per_symbol
        self._changes = pattern[1:] * pattern[:-1]
        # The share of the energy that noise alone passes at one start and offset in a million.
        self._threshold = float(betaincinv(antennas, antennas * (pattern.size - 1), 1 - _FALSE_ALARM))

    def fit(self, samples: NDArray[np.complex64], offsets: NDArray[np.float64]) -> Fit:
        """At each start in ``samples``, shape (M, n), where the pattern has room."""
        starts = max(samples.shape[1] - self.pattern.size * self._step + 1, 0)
        explained = np.zeros(starts, np.float32)
        best = np.zeros(starts)
        if starts:
            _fit(np.ascontiguousarray(samples), self.pattern, self._step, offsets, self._threshold, explained, best)
        return Fit(explained, best)

    def hunt(self, samples: NDArray[np.complex64]) -> Fit:
        """As ``fit`` over the whole ``grid``, but only round the start where the pattern's changes of sign fit best.

        Those do not depend on the offset, so their cost does not either. They show down to an SNR of about -2 dB.
        """
        starts = max(samples.shape[1] - self.pattern.size * self._step + 1, 0)
        fit = Fit(np.zeros(starts, np.float32), np.zeros(starts))
        if starts:
            best, strength = _best_changes(np.ascontiguousarray(samples), self._changes, self._step, starts)
            if strength > _GATE:
                first = max(best - self._step, 0)
                stop = min(best + self._step + 1, starts)
                near = self.fit(samples[:, first : stop - 1 + self.pattern.size * self._step], self.grid)
                fit.explained[first:stop], fit.offsets[first:stop] = near
        return fit


@kernel((source("complex64", 2), source("float32"), "int64", "int64"))
def _best_changes(samples: np.ndarray, changes: np.ndarray, span: int, starts: int) -> tuple[int, float]:
    """The best start, and its energy over what noise gives on average."""
    width = samples.shape[1] - 2 * span + 1
    products = np.zeros((2, width))
    filtered = np.empty(width + span, np.complex128)
    for m in range(samples.shape[0]):
        filtered[:] = 0
        for k in range(span):
            shifted = samples[m, k:]
            for i in range(filtered.size):
                filtered[i] += shifted[i]
        for i in range(width):
            product = filtered[i + span] * filtered[i].conjugate()
            if abs(product.real) + abs(product.imag) < 1e60:
                products[0, i] += product.real
                products[1, i] += product.imag
    real = np.zeros(starts)
    imag = np.zeros(starts)
    energy = np.zeros(starts)
    for k in range(changes.size):
        sign = changes[k]
        window_real = products[0, k * span :]
        window_imag = products[1, k * span :]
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


@kernel(
    (source("complex64", 2), source("float32"), "int64", source("float64"), "float64", sink("float32"), sink("float64"))
)
def _fit(
    samples: np.ndarray,
    pattern: np.ndarray,
    span: int,
    offsets: np.ndarray,
    threshold: float,
    explained: np.ndarray,
    best: np.ndarray,
) -> None:
    # The pattern is summed in runs too short for the offset to matter, and only the runs are turned.
    run = 16
    starts = explained.size
    while run > 1 and run * np.abs(offsets).max() > 0.2:
        run //= 2
    width = samples.shape[1] - span + 1
    real = np.empty(width, np.float32)
    imag = np.empty(width, np.float32)
    part = np.empty((2, starts), np.float32)
    totals = np.empty((offsets.size, 2, starts), np.float32)
    energies = np.zeros((offsets.size, starts), np.float32)
    present = np.zeros(starts)
    running = np.zeros(width + span)
    for m in range(samples.shape[0]):
        real[:] = 0
        imag[:] = 0
        totals[:] = 0
        for k in range(span):
            shifted = samples[m, k:]
            for i in range(width):
                real[i] += shifted[i].real
                imag[i] += shifted[i].imag
        for i in range(width):
            power = real[i] * real[i] + imag[i] * imag[i]
            if not power < 1e34:  # a wild sample must not hide what is round it
                real[i] = 0
                imag[i] = 0
                power = 0
            running[i + span] = running[i] + power
        for i in range(starts):
            present[i] += running[i + pattern.size * span] - running[i]
        for first in range(0, pattern.size, run):
            part_real = part[0]
            part_imag = part[1]
            part[:] = 0
            for k in range(first, first + run):
                tap = pattern[k]
                window_real = real[k * span :]
                window_imag = imag[k * span :]
                for i in range(starts):
                    part_real[i] += tap * window_real[i]
                    part_imag[i] += tap * window_imag[i]
            for f in range(offsets.size):
                angle = 2 * math.pi * offsets[f] * first
                total_real = totals[f, 0]
                total_imag = totals[f, 1]
                cosine = np.float32(math.cos(angle) / pattern.size)
                sine = np.float32(math.sin(angle) / pattern.size)
                for i in range(starts):
                    total_real[i] += cosine * part_real[i] + sine * part_imag[i]
                    total_imag[i] += cosine * part_imag[i] - sine * part_real[i]
        for f in range(offsets.size):
            energy = energies[f]
            total_real = totals[f, 0]
            total_imag = totals[f, 1]
            for i in range(starts):
                energy[i] += total_real[i] * total_real[i] + total_imag[i] * total_imag[i]
    for f in range(offsets.size):
        for i in range(starts):
            if energies[f, i] > explained[i] and energies[f, i] * pattern.size > threshold * present[i]:
                explained[i] = energies[f, i]
                best[i] = offsets[f]
