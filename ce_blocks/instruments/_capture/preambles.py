"""Finding our preamble anywhere in a capture's band, and reading the header behind it."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ce_blocks.air._words import MOST_COPIES
from ce_blocks.air.acquisition import MOST_OFFSET, PatternSearch
from ce_blocks.air.control import Header
from ce_blocks.air.layout import FrameLayout, _lead_in_symbols
from ce_blocks.air.sequences import PREAMBLE, bpsk
from ce_blocks.blocks import Synchroniser
from ce_blocks.blocks.base import Item
from ce_blocks.instruments._capture.corrections import Corrections, Corrector
from ce_blocks.instruments._capture.pieces import Samples
from ce_blocks.instruments._capture.resampling import NARROW

MARGIN_SYMBOLS = 24
"""Kept before a preamble, for the filters to settle."""

LONGEST_LEAD_IN = _lead_in_symbols(MOST_COPIES) + 2 * MARGIN_SYMBOLS
"""The symbols that it takes to read any header."""

_SEARCH_STEP = 2
_HEADER_STEP = 4
"""These two are samples a symbol."""

_APART = 0.5
_SIDE_LOBES = 3
"""These two are in symbol rates."""

_MOST_SIGHTINGS = 12
_LOOK_SYMBOLS = 2048
_FALSE_ALARM = 1e-10
"""Far below a receiver's, as this search covers the whole band."""

_FINDER = PatternSearch(
    bpsk(PREAMBLE), antennas=1, samples_per_symbol=_SEARCH_STEP, most_offset=MOST_OFFSET, false_alarm=_FALSE_ALARM
)


class Sighting(NamedTuple):
    """A match to the preamble from sample ``start`` on. ``frequency`` is in symbol rates, and includes any turn."""

    power: float
    start: int
    frequency: float


def sightings(samples: Samples, samples_per_symbol: float, known: list[float]) -> list[Sighting]:
    """The strongest few, in order, without those that a stronger one explains, or at a ``known`` frequency."""
    found = []
    for centre, band in _bands(samples, samples_per_symbol):
        look = _LOOK_SYMBOLS * _SEARCH_STEP
        for first in range(0, band.size, look):
            fit = _FINDER.hunt(band[np.newaxis, first : first + look + PREAMBLE.size * _SEARCH_STEP])
            if fit.explained.any():
                best = int(fit.explained.argmax())
                start = round((first + best) * samples_per_symbol / _SEARCH_STEP)
                power = float(fit.explained[best]) / _SEARCH_STEP**2
                found.append(Sighting(power, start, frequency=centre + float(fit.offsets[best])))
    distinct: list[Sighting] = []
    wanted: list[Sighting] = []
    for sighting in sorted(found, reverse=True):
        if any(_explains(stronger, sighting, samples_per_symbol) for stronger in distinct):
            continue
        distinct.append(sighting)
        if all(abs(math.remainder(sighting.frequency - other, samples_per_symbol)) > _APART for other in known):
            wanted.append(sighting)
        if len(wanted) == _MOST_SIGHTINGS:
            break
    return wanted


def _explains(stronger: Sighting, weaker: Sighting, samples_per_symbol: float) -> bool:
    """A burst shows again at the same time: in its mirror image, and in its side lobes, whole symbol rates away."""
    if abs(stronger.start - weaker.start) < PREAMBLE.size * samples_per_symbol:
        return True
    apart = abs(math.remainder(stronger.frequency - weaker.frequency, samples_per_symbol))
    return _APART < apart < _SIDE_LOBES + _APART and abs(math.remainder(apart, 1)) < 0.05


def _bands(samples: Samples, samples_per_symbol: float) -> Iterator[tuple[float, Samples]]:
    """Overlapping bands at two samples a symbol, each with its centre in symbol rates.

    Together they take four times the samples of the whole, however wide that is.
    """
    band_bins = fft.next_fast_len(math.ceil(samples.size * _SEARCH_STEP / samples_per_symbol))
    size = round(band_bins * samples_per_symbol / _SEARCH_STEP)
    spectrum = fft.fft(samples, size, norm="forward")
    count = math.ceil(samples_per_symbol / (2 * MOST_OFFSET))
    bins = fft.ifftshift(np.arange(band_bins) - band_bins // 2)
    for place in fft.fftfreq(count):
        middle = round(place * size)
        yield middle / size * samples_per_symbol, fft.ifft(spectrum.take(middle + bins, mode="wrap"), norm="forward")


def read_header(samples: Samples, samples_per_symbol: float, sighting: Sighting) -> tuple[Header, float] | None:
    """The header after this preamble, and the frequency at which it was read."""
    first = max(sighting.start - round(MARGIN_SYMBOLS * samples_per_symbol), 0)
    lead_in = samples[first : first + round(LONGEST_LEAD_IN * samples_per_symbol)]
    corrector = Corrector(Corrections(samples_per_symbol, _HEADER_STEP, offset=sighting.frequency, half_band=NARROW))
    reader = _HeaderReader()
    reader.run([corrector.correct(lead_in), corrector.flush()])
    if reader.header is None:
        return None
    return reader.header, sighting.frequency + reader.offset


class _HeaderReader(Synchroniser):
    """Keeps the first header, and reads no payload."""

    def __init__(self) -> None:
        super().__init__(FrameLayout(samples_per_symbol=_HEADER_STEP, control_copies=MOST_COPIES), MOST_OFFSET)
        self.header: Header | None = None
        self.offset = 0.0

    def _read(self, start: int, offset: float) -> Generator[None, None, tuple[list[Item], int]]:
        if self.header is None:
            self.header, self.offset = yield from self._read_header(start, offset)
        return [], start + self._step
