"""Blocks that only listen. Each keeps the newest burst, and does its sums when asked, a few times a second."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.air.waveform_figures import DAC_FACTOR, after_dac
from ce_blocks.blocks import Block, Selection, Tag
from ce_blocks.blocks.base import Item
from ce_blocks.maths import demap

MOST_ANTENNAS = 8
_POINTS = 1500
_BINS = 128
_MOST_SEGMENTS = 32
_TRACE_SYMBOLS = 12


class _Tap(Block):
    def __init__(self) -> None:
        self._selection: Selection | None = None
        self._newest: tuple[Selection, np.ndarray] | None = None
        self._ratios: deque[float] = deque(maxlen=40)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Selection):
            self._selection = item
            if not item.silent:
                self._ratios.append(round(item.ratio, 3))
        elif not isinstance(item, Tag) and self._selection and not self._selection.silent and item.size:
            self._newest = self._selection, item
        return ()

    def status(self) -> dict[str, Any]:
        ratios = list(self._ratios)
        self._ratios.clear()
        if self._newest is None:
            return {}
        selection, values = self._newest
        view = {"name": selection.constellation.name, "ratio": selection.ratio, "ratios": ratios}
        return view | {"points": _pairs(selection.constellation.points)} | self._view(selection, values)

    def _view(self, selection: Selection, values: np.ndarray) -> dict[str, Any]:
        raise NotImplementedError


class TerminalTap(_Tap):
    """In: the synchroniser's output. Its EVM is against the nearest points, as a terminal has no truth."""

    def _view(self, selection: Selection, values: np.ndarray) -> dict[str, Any]:
        symbols = values[:_POINTS]
        nearest = selection.constellation.points[demap(symbols, selection.constellation)]
        error = np.mean(np.abs(symbols - nearest) ** 2) / np.mean(np.abs(nearest) ** 2)
        return {"received": _pairs(symbols), "evm_db": float(10 * np.log10(error + 1e-12))}


class ArrayTap(_Tap):
    """In: the pulse's output. The envelope is shown as a DAC would give it, where its ripple appears."""

    def __init__(self, samples_per_symbol: int) -> None:
        super().__init__()
        self._step = samples_per_symbol

    def _view(self, selection: Selection, values: np.ndarray) -> dict[str, Any]:
        segments = min(values.shape[1] // _BINS, _MOST_SEGMENTS)
        if segments < 2:
            return {}
        samples = values[:MOST_ANTENNAS, -segments * _BINS :] * np.sqrt(len(values))
        windowed = samples.reshape(len(samples), segments, _BINS) * np.hanning(_BINS)
        power = (np.abs(np.fft.fft(windowed)) ** 2).mean(axis=1)
        spectrum_db = 10 * np.log10(np.fft.fftshift(power, axes=1) / power.max() + 1e-9)
        first = _BINS * DAC_FACTOR // 2  # clear of the edge of the interpolation
        count = min(_TRACE_SYMBOLS * self._step, _BINS) * DAC_FACTOR
        envelope = np.abs(after_dac(samples[:, : 2 * _BINS]))[:, first : first + count]
        return {
            "envelope": _rounded(envelope, decimals=3),
            "envelope_symbols": count / DAC_FACTOR / self._step,
            "spectrum_db": _rounded(spectrum_db, decimals=1),
            "spectrum_span": self._step,
        }


def _pairs(points: np.ndarray) -> list[list[float]]:
    return _rounded(np.column_stack([points.real, points.imag]), decimals=3)


def _rounded(values: np.ndarray, decimals: int) -> list[list[float]]:
    """In double precision, as a rounded single has a long decimal form."""
    return values.astype(float).round(decimals).tolist()
