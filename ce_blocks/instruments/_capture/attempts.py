"""The ways in which a capture is read, from the cheapest on, until one leaves nothing to gain."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice, product

from ce_blocks.air.pulses import _USUAL_SAMPLES_PER_SYMBOL
from ce_blocks.instruments._capture.clean import is_clean
from ce_blocks.instruments._capture.clock import Clock, ClockMeter
from ce_blocks.instruments._capture.corrections import Corrections
from ce_blocks.instruments._capture.listener import Listener, race
from ce_blocks.instruments._capture.pieces import Capture, pieces
from ce_blocks.instruments._capture.rates import SAME_CLOCK, Rates
from ce_blocks.instruments._capture.resampling import NARROW, WIDE
from ce_blocks.instruments._capture.search import Finding, Search

_GLANCE_SAMPLES = 1 << 18
_MOST_LINKS = 3
_PIECES_TO_ORIENT = 3


class Attempts:
    """After ``run``, ``made`` has a listener for each pass, with what ``search`` had found for it, if anything."""

    def __init__(self, capture: Capture, rates: Rates, files: ExitStack) -> None:
        self._capture = capture
        self._rates = rates
        self._files = files
        self.made: dict[Listener, Finding | None] = {}
        self.search = Search(rates.expected)

    def run(self) -> Listener:
        """The pass that recovered most, or the first of those."""
        for listener, finding in self._passes():
            self.made[listener] = finding
            if _lacks_nothing(listener):
                break
        if not self.made:
            return self._listener(Corrections(samples_per_symbol=1, step=1))  # it has heard nothing
        return max(self.made, key=_merit)

    def _passes(self) -> Iterator[tuple[Listener, Finding | None]]:
        plain_first = self._may_need_nothing()
        if plain_first:
            plain = self._as_recorded()
            yield plain, None
            if is_clean(self._capture, plain):
                return
        # Another link may be stronger than the one at whose terminal this was recorded.
        for _ in range(_MOST_LINKS):
            if (finding := self.search.find_another(self._capture)) is None:
                break
            for listener in self._corrected(finding):
                yield listener, finding
            if any(listener.intact for listener in self.made):
                return
        if not plain_first and self._rates.steps:
            yield self._as_recorded(), None

    def _may_need_nothing(self) -> bool:
        """If the stated rates say otherwise, the link may yet have had another symbol rate. Only a look can tell."""
        rates = self._rates
        if not rates.steps:
            return False
        if rates.samples_per_symbol in (None, *rates.steps):
            return True
        opening = next(pieces(self._capture.chunks("decoding"), _GLANCE_SAMPLES), None)
        return opening is None or race(self._plain_listeners(), [opening]).headers > 0

    def _plain_listeners(self) -> list[Listener]:
        return [self._listener(Corrections(samples_per_symbol=step, step=step)) for step in self._rates.steps]

    def _as_recorded(self) -> Listener:
        return race(self._plain_listeners(), self._capture.chunks("decoding"))

    def _corrected(self, finding: Finding) -> Iterator[Listener]:
        clock, start = ClockMeter(self._capture, finding, self._rates.header_copies).measure()
        # A wide filter keeps the side lobes, which the shaped pulse does not have. A narrow one shuts out neighbours.
        half_bands = (NARROW,) if finding.pulse == "shaped" else (WIDE, NARROW)
        for half_band, rate in product(half_bands, self._likely_rates(clock)):
            ways = [finding.corrections(rate, half_band, swapped) for swapped in (False, True)]
            # The preamble and the header are real, so only a payload's checksum shows whether I and Q are swapped.
            opening = islice(self._capture.long_pieces("measuring", rate, start), _PIECES_TO_ORIENT)
            trial = race([self._listener(way) for way in ways], opening)
            if trial.right_way_round:
                ways = [trial.corrections]
            whole = self._capture.long_pieces("decoding with corrections", rate)
            yield race([self._listener(way) for way in ways], whole)

    def _likely_rates(self, clock: Clock) -> list[float]:
        """The samples a symbol to try. Lost samples can mislead the measurement, so a round number near it follows."""
        measured = clock.samples_per_symbol
        for rate in (*self._rates.expected, *_USUAL_SAMPLES_PER_SYMBOL):
            if clock.bears_out(rate):
                return [rate]
            if math.isclose(rate, measured, rel_tol=SAME_CLOCK):
                return [measured, rate]
        return [measured]

    def _listener(self, corrections: Corrections) -> Listener:
        return Listener(corrections, self._rates.header_copies, self._files)


def _lacks_nothing(listener: Listener) -> bool:
    summary = listener.summary
    # Random data and datagrams have no end. Once a capture is corrected, it is enough that no frame was lost.
    has_gaps = any(start > 0 for start, _ in summary["missing"])
    flawless = 0 < summary["frames_intact"] == summary["frames_received"] and not has_gaps
    return summary["complete"] or (flawless and listener.corrections.removes_dc)


def _merit(listener: Listener) -> tuple[bool, int, int, int]:
    summary = listener.summary
    return summary["complete"], summary["bytes_recovered"], listener.intact, listener.headers
