"""Envelope meter: how far any transmitted sample strays from constant amplitude, and how clean the spectrum is."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import fft

from ce_blocks.air import waveform_figures
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Tag
from ce_blocks.maths.jit import kernel, source

_SPECTRUM_EVERY = 17
"""One burst in this many is measured, to save time. It is prime, so that those with a sounding get their share."""


class EnvelopeMeter(Block):
    """In: samples (M, n). ``envelope_ripple`` is (largest - smallest) / largest amplitude, over all of them.

    With ``samples_per_symbol``, each array must be a whole burst, and the status has the ``aclr_db`` of a sample of
    them.
    """

    def __init__(self, samples_per_symbol: int | None = None) -> None:
        self._step = samples_per_symbol
        self._bursts = 0
        self._band_powers = np.zeros(3)
        self._lowest = math.inf
        self._highest = 0.0

    @property
    def _takes_parts(self) -> bool:
        return self._step is None

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, Tag) and item.size:
            lowest, highest = _power_range(np.ascontiguousarray(item, np.complex64).ravel())
            self._lowest = min(self._lowest, lowest)
            self._highest = max(self._highest, highest)
            if self._step is not None and self._bursts % _SPECTRUM_EVERY == 0:
                self._measure_spectrum(item, self._step)
            self._bursts += 1
        return ()

    def status(self) -> dict[str, Any]:
        status = {"envelope_ripple": 1 - math.sqrt(self._lowest / self._highest) if self._highest else None}
        inside, *beside = self._band_powers.tolist()
        if inside > 0 and max(beside) > 0:
            status["aclr_db"] = 10 * math.log10(inside / max(beside))
        return status

    def _measure_spectrum(self, burst: np.ndarray, step: int) -> None:
        """Silence follows the burst, so that its edges count."""
        length = fft.next_fast_len(burst.shape[1] + 8 * step)
        spectrum = waveform_figures.spectrum(np.pad(burst, ((0, 0), (0, length - burst.shape[1]))), step)
        self._band_powers += np.array(waveform_figures.band_powers(*spectrum)) / length


@kernel((source("complex64"),))
def _power_range(samples: np.ndarray) -> tuple[float, float]:
    # Positive floats order as their bits do, and the extremes of integers vectorise. NaN and infinity come out on top.
    parts = samples.view(np.float32)
    lowest = np.int32(0x7FFFFFFF)
    highest = np.int32(0)
    for i in range(parts.size // 2):
        power = np.float32(parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1])
        bits = np.int32(power.view(np.int32) & 0x7FFFFFFF)
        lowest = min(lowest, bits)
        highest = max(highest, bits)
    low = float(np.int32(lowest).view(np.float32))
    high = float(np.int32(highest).view(np.float32))
    return (low, high) if high < np.inf else (0.0, 1.0)  # they must show, as a dropout
