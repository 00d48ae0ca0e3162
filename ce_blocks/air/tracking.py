"""From a burst's samples to its symbols: timing, clock and carrier, fitted to the symbols that are known.

Times and frequencies are per symbol unless a name says otherwise. No step relies on a decided symbol.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _tracking_fit
from ce_blocks.air import _tracking_kernels as kernels
from ce_blocks.air._solver.lanes import LANES, as_planes
from ce_blocks.air.pulses import RRC_REACH, receive_filter
from ce_blocks.maths.interpolation import PHASES, delay_taps

_WANDER_SYMBOLS = 6
"""Room for the timing error and the clock error to move a symbol from where it was expected."""

_INTERPOLATION_REACH = 6


class _BankFields(NamedTuple):
    offset: int
    taps: NDArray[np.float32]
    slopes: NDArray[np.float32]


class Bank(_BankFields):
    """A receive filter at each fraction of a sample.

    ``taps`` has a row for each fraction, and ``slopes`` holds their derivatives by time. A row applies to the samples
    from ``offset`` on, counted from the symbol's first.
    """

    @cached_property
    def _tap_planes(self) -> NDArray[np.float32]:
        return _in_whole_lanes(self.taps)

    @cached_property
    def _slope_planes(self) -> NDArray[np.float32]:
        return _in_whole_lanes(self.slopes)


def _in_whole_lanes(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    return as_planes(np.pad(rows, ((0, 0), (0, -rows.shape[1] % LANES))))


@cache
def filter_bank(pulse: str, samples_per_symbol: int) -> Bank:
    offset, taps = receive_filter(pulse, samples_per_symbol)
    rows = np.array([np.convolve(row, taps) for row in delay_taps(_INTERPOLATION_REACH)])
    slopes = np.gradient(rows, 1 / PHASES, axis=0)
    first_tap = offset - _INTERPOLATION_REACH + 1
    return Bank(offset=first_tap, taps=rows.astype(np.float32), slopes=slopes.astype(np.float32))


def margin(samples_per_symbol: int) -> int:
    """The samples on each side of a burst that its symbols may depend on, at any pulse, length and clock error."""
    return (RRC_REACH + _WANDER_SYMBOLS) * samples_per_symbol + _INTERPOLATION_REACH + 2


class Tracker:
    """Reads one burst, whose first symbol starts near ``samples[:, start]``.

    Its carrier is about ``offset`` cycles a symbol off. The antennas are added with ``weights``. There must be a
    ``margin`` of samples on both sides of the burst. Each symbol was sent ``turn`` cycles further round than the last.
    """

    def __init__(
        self,
        samples: NDArray[np.complex64],
        weights: NDArray[np.complex64],
        start: float,
        offset: float,
        samples_per_symbol: int,
        turn: float = 0.0,
    ) -> None:
        self._planes = np.empty((1, 2, samples.shape[1] + LANES), np.float32)
        kernels.combine(samples, weights, _correcting_turn(offset, samples_per_symbol), self._planes)
        self._samples = samples
        self._offset = offset
        self._samples_per_symbol = samples_per_symbol
        self.turn = turn
        self.state = np.array([start, 0.0, 2 * math.pi * turn])
        """The first symbol's time in samples, the clock error, and the carrier's remaining turn in radians."""

    @property
    def offset(self) -> float:
        """The carrier offset, in cycles a symbol, with what the fits have added to it."""
        return self._offset + self.state.item(kernels.TURN) / (2 * math.pi) - self.turn

    @offset.setter
    def offset(self, offset: float) -> None:
        self.state[kernels.TURN] = 2 * math.pi * (offset - self._offset + self.turn)

    @property
    def _word_bank(self) -> Bank:
        """The filter for control words. That of ``hold`` is good enough for any pulse but the turned one."""
        return filter_bank("shaped" if self.turn else "hold", self._samples_per_symbol)

    def fit(self, bank: Bank, places: NDArray[np.intp], known: NDArray[np.float32], lead_in: int) -> float:
        """Fit ``state`` to the BPSK values ``known``, which were sent as the symbols numbered ``places``.

        The first ``lead_in`` of those follow one another without a gap. Returns the variance of ``offset``.
        """
        variance = _tracking_fit.fit(
            self._planes,
            bank.offset,
            bank._tap_planes,
            bank._slope_planes,
            self._samples_per_symbol,
            places,
            known,
            lead_in,
            self.state,
        )
        return variance / (2 * math.pi) ** 2

    def symbols(self, bank: Bank, first: int, count: int) -> NDArray[np.complex64]:
        """``count`` symbols from number ``first`` on, with the antennas added and the carrier offset removed."""
        out = np.empty(count, np.complex64)
        kernels.read_symbols(
            self._planes, bank.offset, bank._tap_planes, self._samples_per_symbol, self.state, first, out
        )
        return out

    def symbols_by_antenna(self, bank: Bank, count: int) -> NDArray[np.complex64]:
        """The first ``count`` symbols at each antenna alone, shape (M, count)."""
        return symbols_by_antenna(
            self._samples,
            bank,
            state=self.state,
            offset=self._offset,
            samples_per_symbol=self._samples_per_symbol,
            count=count,
        )


def symbols_by_antenna(
    samples: NDArray[np.complex64], bank: Bank, state: np.ndarray, offset: float, samples_per_symbol: int, count: int
) -> NDArray[np.complex64]:
    """The first ``count`` symbols at each antenna, shape (M, count), for a ``state`` laid out as a ``Tracker``'s."""
    out = np.empty((samples.shape[0], count), np.complex64)
    turn = _correcting_turn(offset, samples_per_symbol)
    kernels.read_each_antenna(samples, turn, bank.offset, bank._tap_planes, samples_per_symbol, state, out)
    return out


def _correcting_turn(offset: float, samples_per_symbol: int) -> float:
    """The turn, in radians a sample, that removes a carrier offset of ``offset`` cycles a symbol."""
    return -2 * math.pi * offset / samples_per_symbol
