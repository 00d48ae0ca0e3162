"""A synchroniser that says how well the known symbols of its bursts fit."""

import statistics
from collections import deque
from collections.abc import Generator, Iterator
from typing import NamedTuple

from ce_blocks.air import tracking
from ce_blocks.air._tracking_kernels import CLOCK
from ce_blocks.air._words import HeaderV3
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.air.control import Header
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks import Synchroniser
from ce_blocks.blocks.tags import Tag

KEPT_BURSTS = 16


class PilotFit(NamedTuple):
    """``noise`` is the power of the known symbols' errors, and ``clock_error`` the share by which symbols are long."""

    noise: float
    clock_error: float


class PilotMeter(Synchroniser):
    """It searches as wide a range as it can, and keeps the fits of the last bursts.

    Only a coded link repeats its headers, and the bolder search that finds those has many false alarms. So while it is
    locked to an uncoded link, it searches as that link's own terminal does.
    """

    def __init__(self, samples_per_symbol: int, header_copies: int) -> None:
        super().__init__(FrameLayout(samples_per_symbol=samples_per_symbol, control_copies=header_copies), MOST_OFFSET)
        self._bold_finder = self._finder
        self._usual_finder = Synchroniser(FrameLayout(samples_per_symbol=samples_per_symbol), MOST_OFFSET)._finder
        self._uncoded = False
        self._payload_fits: deque[PilotFit] = deque(maxlen=KEPT_BURSTS)
        self._beacon_fits: deque[PilotFit] = deque(maxlen=KEPT_BURSTS)

    @property
    def usual_fit(self) -> PilotFit | None:
        """The medians over the bursts with a payload, or else over the beacons."""
        fits = self._payload_fits or self._beacon_fits
        if not fits:
            return None
        return PilotFit(
            noise=statistics.median(fit.noise for fit in fits),
            clock_error=statistics.median(fit.clock_error for fit in fits),
        )

    def _search(self, start: int, hunting: bool) -> Generator[None, None, tuple[int, float | None]]:
        self._finder = self._usual_finder if self._uncoded and not hunting else self._bold_finder
        return super()._search(start, hunting)

    def _measurements(self, tracker: tracking.Tracker, header: Header, sounded: range, noise: float) -> Iterator[Tag]:
        if header.length:
            self._uncoded = not isinstance(header, HeaderV3)
        fits = self._payload_fits if header.length else self._beacon_fits
        fits.append(PilotFit(noise, clock_error=float(tracker.state[CLOCK])))
        return super()._measurements(tracker, header, sounded, noise)
