"""What the array's frame periods were spent on."""

from dataclasses import dataclass


@dataclass
class PeriodCounts:
    """``silent`` counts the periods in which no size met the target SER."""

    periods: int = 0
    without_uplink: int = 0
    calibrating: int = 0
    silent: int = 0
    beacons: int = 0
    _choices: int = 0
    _chosen_bits: int = 0

    def note_slot(self, bits_per_symbol: int, calibrating: bool, noise_reported: bool) -> None:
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
