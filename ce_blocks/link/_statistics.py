"""What the frame periods were spent on, and what they carried."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from typing import Any


@dataclass
class PeriodCounts:
    """``silent`` counts the periods in which no size met the target SER."""

    periods: int = 0
    without_uplink: int = 0
    calibrating: int = 0
    silent: int = 0
    beacons: int = 0
    _choices: int = 0
    _chosen_bits: float = 0

    def note_slot(self, bits_per_symbol: float, calibrating: bool, noise_reported: bool) -> None:
        """A silent slot has 0 ``bits_per_symbol``. It lowers the mean rate only if silence was a choice.

        It is none while the array is ``calibrating``, or before the terminal has reported its noise.
        """
        self.periods += 1
        if calibrating:
            self.calibrating += 1
        elif bits_per_symbol:
            self._choices += 1
            self._chosen_bits += bits_per_symbol
        elif noise_reported:
            self._choices += 1
            self.silent += 1

    def note_missing_uplink(self) -> None:
        self.periods += 1
        self.without_uplink += 1

    @property
    def mean_bits_per_symbol(self) -> float | None:
        return self._chosen_bits / self._choices if self._choices else None


class RateCounts:
    """The frames of each constellation size and code rate."""

    def __init__(self) -> None:
        self._frames: Counter[tuple[int, Fraction]] = Counter()

    def note(self, size: int, rate: Fraction) -> None:
        self._frames[size, rate] += 1

    def status(self) -> dict[str, Any]:
        """It is empty until a coded frame has been noted."""
        uses = sorted(self._frames.items())
        rates = [{"size": size, "code_rate": str(rate), "frames": frames} for (size, rate), frames in uses]
        return {"rates": rates} if rates else {}


class AirTime:
    """The frame periods from the first in which the other end is heard. Each lasts ``frame_s``, if that is known."""

    def __init__(self, frame_s: float | None) -> None:
        self._frame_s = frame_s
        self._periods = 0
        self._heard = False

    def note_other_end(self) -> None:
        self._heard = True

    def note_period(self) -> None:
        if self._heard:
            self._periods += 1

    def status(self, delivered_bytes: int) -> dict[str, Any]:
        if self._frame_s is None or not self._periods:
            return {}
        seconds = self._periods * self._frame_s
        return {"air_seconds": seconds, "goodput_bits_per_s": 8 * delivered_bytes / seconds}
