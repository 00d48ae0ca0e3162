"""Going through a capture until one of our headers is read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ce_blocks.air import _turned
from ce_blocks.air.pulses import _USUAL_SAMPLES_PER_SYMBOL, PULSES
from ce_blocks.instruments._capture import preambles
from ce_blocks.instruments._capture.corrections import Corrections
from ce_blocks.instruments._capture.dc import dc_offset
from ce_blocks.instruments._capture.pieces import Capture, Samples, pieces, tamed
from ce_blocks.instruments._capture.resampling import WIDE
from ce_blocks.instruments._capture.symbol_rate import MOST_MEASURED, likely_samples_per_symbol

_PIECE = 1 << 18
_GLANCE_EVERY = 8

_NOTABLE_DC = 1e-4
"""Of the preamble's power."""

_SAME_RATE = 2e-4
"""A header is read as well at either of two rates that are this close."""


@dataclass(frozen=True)
class Finding:
    """A header was read at these ``samples_per_symbol``. Its burst follows sample ``start``, with ``payload_symbols``.

    ``frequency`` is where its preamble is, in symbol rates, and includes the ``turn`` of its symbols. ``dc`` is the
    DC offset there, if it is large enough to matter.
    """

    start: int
    payload_symbols: int
    samples_per_symbol: float
    frequency: float
    pulse: str
    turn: float
    dc: complex | None

    @property
    def step(self) -> int:
        """The samples a symbol to resample to. With four, the filter of glide would take in the moving phase."""
        for_hold, for_glide = _USUAL_SAMPLES_PER_SYMBOL
        return for_glide if self.pulse == "glide" else for_hold

    def corrections(self, samples_per_symbol: float, half_band: float, swapped: bool) -> Corrections:
        """What brings this signal to a synchroniser, if it really has these ``samples_per_symbol``."""
        frequency = self.frequency * samples_per_symbol / self.samples_per_symbol
        carrier = (-frequency if swapped else frequency) - self.turn
        corrections = Corrections(
            samples_per_symbol=samples_per_symbol,
            step=self.step,
            removes_dc=True,
            swapped=swapped,
            offset=math.remainder(carrier, samples_per_symbol),  # the band wraps round
            half_band=half_band,
        )
        if half_band == WIDE and samples_per_symbol in _USUAL_SAMPLES_PER_SYMBOL:
            return replace(corrections, step=int(samples_per_symbol), half_band=None)
        return corrections


class Search:
    """It tries the ``expected`` samples a symbol, then any that it measures. It counts the preambles that it passes."""

    def __init__(self, expected: tuple[float, ...]) -> None:
        self._expected = expected
        self.preambles = 0
        self.findings: list[Finding] = []

    def find_another(self, capture: Capture) -> Finding | None:
        """A signal at another frequency than its ``findings`` so far."""
        # A link mostly runs for a while, so a few of the windows are likely to show it, after however long a silence.
        for glancing in (True, False):
            for number, (start, window) in enumerate(self._windows(capture)):
                if glancing == (number % _GLANCE_EVERY == 0) and (finding := self._look(window, start)):
                    self.findings.append(finding)
                    return finding
        return None

    def _windows(self, capture: Capture) -> Iterator[tuple[int, Samples]]:
        """Each with its first sample's number. They overlap by a lead-in: of four headers, or of one if it is slow."""
        overlap = math.ceil(preambles.LONGEST_LEAD_IN * max(*self._expected, MOST_MEASURED / 4))
        window = np.empty(0, np.complex64)
        end = 0
        for piece in pieces(capture.chunks("searching"), length=max(_PIECE, 2 * overlap)):
            window = np.concatenate([window[-overlap:], piece])
            end += piece.size
            yield end - window.size, window

    def _look(self, window: Samples, start: int) -> Finding | None:
        samples = tamed(window)
        dc = dc_offset(samples, samples_per_symbol=max(self._expected))
        samples -= np.complex64(dc)
        for rate in self._rates_to_try(samples):
            known = [other.frequency * rate / other.samples_per_symbol for other in self.findings]
            for sighting in preambles.sightings(samples, rate, known):
                if (heard := preambles.read_header(samples, rate, sighting)) is None:
                    self.preambles += 1
                    continue
                header, frequency = heard
                turned = header.pulse == _turned.PULSE_CODE
                return Finding(
                    start=max(start + sighting.start - round(preambles.MARGIN_SYMBOLS * rate), 0),
                    payload_symbols=header.length,
                    samples_per_symbol=rate,
                    frequency=frequency,
                    pulse="shaped" if turned else PULSES[header.pulse],
                    turn=_turned.TURN if turned else 0.0,
                    dc=dc_offset(window, rate) if abs(dc) ** 2 > _NOTABLE_DC * sighting.power else None,
                )
        return None

    def _rates_to_try(self, samples: Samples) -> Iterator[float]:
        yield from self._expected
        for rate in likely_samples_per_symbol(samples):
            if not any(math.isclose(rate, other, rel_tol=_SAME_RATE) for other in self._expected):
                yield rate
