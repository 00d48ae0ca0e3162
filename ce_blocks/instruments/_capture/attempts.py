"""The ways in which a capture is read, from the cheapest on, until one leaves nothing to gain."""

from collections.abc import Iterator
from contextlib import ExitStack

from ce_blocks.air.pulses import _USUAL_SAMPLES_PER_SYMBOL
from ce_blocks.instruments._capture.clean import is_clean
from ce_blocks.instruments._capture.clock import ClockMeter
from ce_blocks.instruments._capture.corrections import Corrections
from ce_blocks.instruments._capture.listener import Listener, race
from ce_blocks.instruments._capture.pieces import Capture, pieces
from ce_blocks.instruments._capture.rates import Rates
from ce_blocks.instruments._capture.resampling import NARROW, WIDE
from ce_blocks.instruments._capture.search import Finding, Search

_GLANCE_SAMPLES = 1 << 18


class Attempts:
    """After ``run``, ``made`` has a listener for each pass, and ``finding`` is what any ``search`` found."""

    def __init__(self, capture: Capture, rates: Rates, files: ExitStack) -> None:
        self._capture = capture
        self._rates = rates
        self._files = files
        self.made: list[Listener] = []
        self.search = Search(rates.expected)
        self.finding: Finding | None = None

    def run(self) -> Listener:
        """The pass that recovered most, or the first of those."""
        for listener in self._passes():
            self.made.append(listener)
            if _lacks_nothing(listener):
                break
        if not self.made:
            return self._listener(Corrections(samples_per_symbol=1, step=1))  # it has heard nothing
        return max(self.made, key=_merit)

    def _passes(self) -> Iterator[Listener]:
        plain = None
        if self._may_need_nothing():
            plain = self._as_recorded()
            yield plain
            if is_clean(self._capture, plain):
                return
        self.finding = self.search.run(self._capture)
        if self.finding is not None:
            yield from self._corrected(self.finding)
        if plain is None and self._rates.steps and not any(listener.intact for listener in self.made):
            yield self._as_recorded()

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
        clock = ClockMeter(self._capture, finding, self._rates.header_copies).measure()
        round_rates = (*self._rates.expected, *_USUAL_SAMPLES_PER_SYMBOL)
        rate = next(filter(clock.bears_out, round_rates), clock.samples_per_symbol)
        # A wide filter keeps the side lobes, which the shaped pulse does not have. A narrow one shuts out neighbours.
        for half_band in (NARROW,) if finding.pulse == "shaped" else (WIDE, NARROW):
            # The preamble and the header are real, so only a payload's checksum shows whether I and Q are swapped.
            rivals = [self._listener(finding.corrections(rate, half_band, swapped)) for swapped in (False, True)]
            yield race(rivals, self._capture.long_pieces("decoding with corrections", rate))

    def _listener(self, corrections: Corrections) -> Listener:
        return Listener(corrections, self._rates.header_copies, self._files)


def _lacks_nothing(listener: Listener) -> bool:
    summary = listener.tally.summary()
    # Random data and datagrams have no end. Once a capture is corrected, it is enough that every frame is intact.
    flawless = 0 < summary["frames_intact"] == summary["frames_received"]
    return summary["complete"] or (flawless and listener.corrections.removes_dc)


def _merit(listener: Listener) -> tuple[bool, int, int, int]:
    summary = listener.tally.summary()
    return summary["complete"], summary["bytes_recovered"], listener.intact, listener.headers
