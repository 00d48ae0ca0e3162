"""An uplink burst across its band: each antenna's taps, and the antennas combined through them."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ce_blocks.air import _taps, pulses, tracking
from ce_blocks.air._tap_fit import EARLY_SYMBOLS, LATE_SYMBOLS, TapFit, fit_taps, model_bases, shifted_paths
from ce_blocks.maths.interpolation import PHASES

_FILTER_REACH = 4
_SPARE_SYMBOLS = 7
"""Read on each side of the burst. With the filter's reach, that is within a tracker's margin."""

_ONE = np.ones(1, np.complex64)


def prepare(samples_per_symbol: int) -> None:
    """Build the tables now. They would otherwise hold up the answer to the first pilot."""
    _band_filter(samples_per_symbol)
    model_bases()
    shifted_paths()


class WidebandBurst:
    """``window`` (M, n) holds a burst with a tracker's margin on each side. It is ``offset`` cycles a symbol off."""

    def __init__(self, window: NDArray[np.complex64], offset: float, samples_per_symbol: int) -> None:
        self._window = window
        self._offset = offset
        self._step = samples_per_symbol
        self._margin = tracking.margin(samples_per_symbol)

    def fit(self, known: NDArray[np.complex64], negligible_db: float) -> TapFit | None:
        """``known`` is the waveform with which the burst opens. There is no fit if the samples are not finite."""
        signals = self.signals(known, EARLY_SYMBOLS, LATE_SYMBOLS)
        return None if signals is None else fit_taps(*signals, negligible_db)

    def signals(self, known: NDArray[np.complex64], early: int, late: int) -> tuple[np.ndarray, np.ndarray] | None:
        """What was received and what was sent, for a fit of taps from ``early`` symbols early to ``late`` late."""
        symbols = known.size // self._step - early
        received = self._read(self._window, self._margin, symbols, self._offset)
        if not np.isfinite(received.view(np.float32)).all():
            return None
        start = self._margin + late * self._step
        padded = np.zeros((1, start + known.size + self._margin), np.complex64)
        padded[0, start : start + known.size] = known
        (sent,) = self._read(padded, self._margin, late + symbols + early, offset=0.0)
        return received, sent

    def tracker(self, fit: TapFit, turn: float) -> tracking.Tracker:
        """It reads what the terminal sent, from the combiner of least mean square error, at two samples a symbol."""
        symbols = (self._window.shape[1] - 2 * self._margin) // self._step + 2 * _SPARE_SYMBOLS
        received = self._read(self._window, self._margin - _SPARE_SYMBOLS * self._step, symbols, self._offset)
        margin = tracking.margin(2)
        size = fft.next_fast_len(2 * symbols + 2 * margin)
        taps = np.zeros((len(fit.taps), size), np.complex128)
        taps[:, np.rint(2 * _taps.DELAYS).astype(int)] = fit.taps
        response = fft.fft(taps)
        power = (response.real**2 + response.imag**2).sum(axis=0)
        with np.errstate(all="ignore"):
            spectrum = (response.conj() * fft.fft(received, size)).sum(axis=0) / (power + fit.noise + 1e-4 * power[0])
            # The tracker takes the carrier offset off for itself, so it is put back.
            combined = np.roll(fft.ifft(spectrum), margin) * np.exp(1j * np.pi * self._offset * np.arange(size))
            samples = combined.astype(np.complex64)[np.newaxis]
        start = margin + 2 * (_SPARE_SYMBOLS + fit.delay) - pulses.centre(2)
        return tracking.Tracker(samples, _ONE, start=start, offset=self._offset, samples_per_symbol=2, turn=turn)

    def _read(self, samples: NDArray[np.complex64], start: int, symbols: int, offset: float) -> NDArray[np.complex64]:
        """Two samples for each symbol, the first at the instant of the symbol that begins at ``start``."""
        half_pace = np.array([start + pulses.centre(self._step), -0.5, 0.0])  # a clock error of a half
        return tracking.symbols_by_antenna(
            samples, _band_filter(self._step), half_pace, offset, samples_per_symbol=self._step, count=2 * symbols
        )


@cache
def _band_filter(samples_per_symbol: int) -> tracking.Bank:
    """It passes the band untouched, and nothing that would alias. Nothing is fitted through it, so it has no slopes."""
    reach = _FILTER_REACH * samples_per_symbol
    times = np.arange(1 - reach, reach + 1) - np.arange(PHASES + 1)[:, np.newaxis] / PHASES
    taps = (_taps.one_path(times / samples_per_symbol) * 2 / samples_per_symbol).astype(np.float32)
    return tracking.Bank(offset=1 - reach, taps=taps, slopes=taps[:0])
