"""When to send a beacon: a burst without a payload, in a slot that would otherwise be silent."""

from ce_blocks.air.control import Report

_LONGEST_SILENCE = 32
"""After this many silent slots in a row, a beacon lets the terminal measure its noise again."""


class BeaconPolicy:
    """The terminal can measure its noise only on a burst, and the array needs that noise to choose a size.

    So every silent slot gets a beacon until the terminal has reported its noise. After that, only a long silence or a
    sounding needs one.
    """

    def __init__(self) -> None:
        self.noise_reported = False
        self._silent_slots = 0

    def note_slot(self, report: Report | None, silent: bool) -> None:
        if report is not None and report.noise:
            self.noise_reported = True
        self._silent_slots = self._silent_slots + 1 if silent else 0

    def note_progress(self) -> None:
        """The link has moved on, so the silence counts from here."""
        self._silent_slots = 0

    @property
    def silent_too_long(self) -> bool:
        return self._silent_slots > 0 and self._silent_slots % _LONGEST_SILENCE == 0

    def wants_beacon(self, sounding_due: bool) -> bool:
        """Whether the silent slot that was noted last should carry a beacon."""
        return sounding_due or not self.noise_reported or self.silent_too_long
