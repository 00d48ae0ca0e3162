"""The exact samples a symbol of a capture, from the known symbols of its bursts.

A header may be read although the rate is some tenths of a percent off, but a payload needs it within the 100 ppm that a
tracker follows. The line at the symbol rate cannot give that, as the frames' rhythm puts others nearly as strong beside
it. So a few bursts are stretched, step by step, until their known symbols fit.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ce_blocks.air._tracking_kernels import MOST_CLOCK_ERROR
from ce_blocks.blocks import BurstStart
from ce_blocks.instruments._capture.corrections import Corrector
from ce_blocks.instruments._capture.pieces import Capture, Samples
from ce_blocks.instruments._capture.pilots import PilotMeter, usual_fit
from ce_blocks.instruments._capture.preambles import MARGIN_SYMBOLS
from ce_blocks.instruments._capture.resampling import NARROW, WIDE, Resampler
from ce_blocks.instruments._capture.search import Finding

_STEP = 1.5 * MOST_CLOCK_ERROR
_MOST_STEPS = 34
"""Each way, which makes half a percent."""

_BEACON_SYMBOLS = 8000
_PAYLOAD_SYMBOLS = 48_000
"""Measured at once. They hold enough bursts to outvote a few that lost samples, and to average the noise."""

_CLEAN = 0.1
"""Known symbols with less noise than this cannot have been read at a wrong rate."""


class Clock(NamedTuple):
    """At these ``samples_per_symbol``, the known symbols have this ``noise``, with I and Q ``swapped`` or not."""

    noise: float
    samples_per_symbol: float
    swapped: bool

    def bears_out(self, samples_per_symbol: float) -> bool:
        """Whether that number is as good: within what a tracker takes up with ease, and what noise leaves in doubt."""
        doubt = MOST_CLOCK_ERROR * (0.7 + math.sqrt(min(self.noise, 1)) / 2)
        return math.isclose(self.samples_per_symbol, samples_per_symbol, rel_tol=doubt)


class ClockMeter:
    """For the signal that the search found. Its link sends up to ``header_copies`` of each header."""

    def __init__(self, capture: Capture, finding: Finding, header_copies: int) -> None:
        self._capture = capture
        self._finding = finding
        self._header_copies = header_copies

    def measure(self) -> tuple[Clock, int]:
        """The clock, and the sample before the bursts that gave it."""
        finding = self._finding
        # Turned symbols seem to lie on one side of their carrier or the other, by which way round I and Q are.
        ways = (False, True) if finding.turn else (False,)
        guesses = [Clock(math.inf, finding.samples_per_symbol, swapped) for swapped in ways]
        if finding.payload_symbols:
            return self._best_near(guesses, finding.start, finding.payload_symbols), finding.start
        # Beacons are too short to settle it, but they bring it near enough to find a payload.
        clock = self._best_near(guesses, finding.start, payload_symbols=0)
        burst = self._first_payload(clock, finding.start) or self._first_payload(clock, start=0)
        if burst is None:
            return clock, finding.start
        start, payload_symbols = burst
        return self._best_near([clock], start, payload_symbols), start

    def _best_near(self, guesses: list[Clock], start: int, payload_symbols: int) -> Clock:
        """The best fit to the bursts from sample ``start`` on: to those with a payload, if the first has one."""
        symbols = max(_PAYLOAD_SYMBOLS, 4 * payload_symbols) if payload_symbols else _BEACON_SYMBOLS
        excerpts = {guess: self._excerpt(guess, start, symbols) for guess in guesses}
        best = guesses[0]._replace(noise=math.inf)
        for distance in range(_MOST_STEPS + 1):
            nearest = min(
                self._stretched(guess, excerpts[guess], stretch, beacons=not payload_symbols)
                for guess, stretch in product(guesses, {1 - distance * _STEP, 1 + distance * _STEP})
            )
            if nearest.noise < best.noise:
                best = nearest
            elif best.noise < _CLEAN:
                break
        return best

    def _excerpt(self, clock: Clock, start: int, symbols: int) -> Samples:
        count = symbols * self._finding.step
        samples = np.empty(0, np.complex64)
        for piece in self._corrected(clock, start):
            samples = np.concatenate([samples, piece])
            if samples.size >= count:
                break
        return samples[:count]

    def _stretched(self, clock: Clock, samples: Samples, stretch: float, beacons: bool) -> Clock:
        """The fit if each symbol of ``samples`` is longer by the factor ``stretch``."""
        step = self._finding.step
        resampler = Resampler(step * stretch, step, half_band=WIDE)
        meter = PilotMeter(step, self._header_copies)
        meter.run([resampler.resample(samples), resampler.flush()])
        if (fit := usual_fit(meter.beacon_fits if beacons else meter.payload_fits)) is None:
            return clock._replace(noise=math.inf)
        return Clock(fit.noise, clock.samples_per_symbol * stretch * (1 + fit.clock_error), clock.swapped)

    def _first_payload(self, clock: Clock, start: int) -> tuple[int, int] | None:
        """The sample just before the first payload's burst after ``start``, and the symbols in that payload."""
        finding = self._finding
        meter = PilotMeter(finding.step, self._header_copies)
        for piece in self._corrected(clock, start):
            for item, payload in pairwise(meter.work(piece)):
                if isinstance(item, BurstStart) and isinstance(payload, np.ndarray):
                    symbol = max(item.time / finding.step - MARGIN_SYMBOLS, 0)
                    return start + round(symbol * clock.samples_per_symbol), payload.size
        return None

    def _corrected(self, clock: Clock, start: int) -> Iterator[Samples]:
        corrector = Corrector(self._finding.corrections(clock.samples_per_symbol, NARROW, clock.swapped))
        for piece in self._capture.long_pieces("measuring the clock", clock.samples_per_symbol, start):
            yield corrector.correct(piece)
        # A receiver waits for the samples after a burst, so silence follows the last one.
        yield np.pad(corrector.flush(), (0, MARGIN_SYMBOLS * self._finding.step))
