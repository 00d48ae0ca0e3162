"""A synchroniser that says how well the known symbols of its bursts fit."""

import statistics
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ce_blocks.air import tracking
from ce_blocks.air._tracking_kernels import CLOCK
from ce_blocks.air._words import HeaderV3, Word
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.air.control import Header
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks import Synchroniser
from ce_blocks.blocks.tags import Tag

KEPT_BURSTS = 16
_LEAST_NOISE = 1e-10


class PilotFit(NamedTuple):
    """``noise`` is the power of the known symbols' errors, and ``clock_error`` the share by which symbols are long."""

    noise: float
    clock_error: float


def usual_fit(fits: Iterable[PilotFit]) -> PilotFit | None:
    """Of several bursts. One that faded, or lost some samples, counts for little."""
    fits = [fit for fit in fits if np.isfinite(fit).all()]
    if not fits:
        return None
    return PilotFit(
        noise=statistics.geometric_mean(max(fit.noise, _LEAST_NOISE) for fit in fits),
        clock_error=statistics.median(fit.clock_error for fit in fits),
    )


class PilotMeter(Synchroniser):
    """It searches as wide a range as it can, and keeps the fits of the last bursts.

    Only a coded link repeats its headers, and the bolder search that finds those has many false alarms. So while it is
    locked to an uncoded link, it searches as that link's own terminal does.
    """

    def __init__(self, samples_per_symbol: int, header_copies: int) -> None:
        super().__init__(FrameLayout(samples_per_symbol=samples_per_symbol, control_copies=header_copies), MOST_OFFSET)
        self.payload_fits: deque[PilotFit] = deque(maxlen=KEPT_BURSTS)
        self.beacon_fits: deque[PilotFit] = deque(maxlen=KEPT_BURSTS)
        self.headers = 0
        self._payload_preambles: deque[np.ndarray] = deque(maxlen=KEPT_BURSTS)
        self._bold_finder = self._finder
        self._usual_finder = Synchroniser(FrameLayout(samples_per_symbol=samples_per_symbol), MOST_OFFSET)._finder
        self._uncoded = False

    @property
    def fit(self) -> PilotFit | None:
        """That of the bursts with a payload, or else of the beacons."""
        return usual_fit(self.payload_fits or self.beacon_fits)

    @property
    def preamble_noise(self) -> float | None:
        """Of the bursts whose header announced a payload, before any fit. It is None if there were none."""
        if not self._payload_preambles:
            return None
        values = np.array(self._payload_preambles, np.complex128) * self._pattern
        with np.errstate(all="ignore"):
            return float(np.median(values.var(axis=1) / np.abs(values.mean(axis=1)) ** 2))

    def _search(self, start: int, hunting: bool) -> Generator[None, None, tuple[int, float | None]]:
        self._finder = self._usual_finder if self._uncoded and not hunting else self._bold_finder
        return super()._search(start, hunting)

    def _decode(self, kind: type[Word], symbols: np.ndarray) -> Word | None:
        word = super()._decode(kind, symbols)
        if isinstance(word, Header):
            self.headers += 1
            if word.length:
                self._uncoded = not isinstance(word, HeaderV3)
                self._payload_preambles.append(symbols[: self._pattern.size])
        return word

    def _measurements(self, tracker: tracking.Tracker, header: Header, sounded: range, noise: float) -> Iterator[Tag]:
        fits = self.payload_fits if header.length else self.beacon_fits
        fits.append(PilotFit(noise, clock_error=float(tracker.state[CLOCK])))
        return super()._measurements(tracker, header, sounded, noise)
