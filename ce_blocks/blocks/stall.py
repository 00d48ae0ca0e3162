"""Why a link makes no progress, as far as the array can tell."""

from ce_blocks.blocks.tags import Selection, Slot

_BEACON_PERIODS = 32
"""After this many silent frames in a row, a beacon lets the terminal measure its noise again."""


class Stall:
    """What the array has heard since the link last made progress."""

    def __init__(self) -> None:
        self.periods = 0
        self._reports = self._silent = self._chosen = 0
        self._noise_known = self._calibrating = False
        self._headers_read = 0
        self._newest: int | None = None

    def wants_beacon(self) -> bool:
        return self._silent > 0 and self._silent % _BEACON_PERIODS == 0

    def note(self, slot: Slot, selection: Selection, calibrating: bool) -> None:
        self._calibrating = calibrating
        self._silent = self._silent + 1 if selection.silent else 0
        self._chosen += not selection.silent
        self._reports += slot.has_report
        self._noise_known |= bool(slot.noise)
        if slot.heard:
            self._headers_read += slot.newest != self._newest
            self._newest = slot.newest

    def reason(self) -> str:
        if 2 * self._reports < self.periods:
            return (
                f"the array hears the terminal in only {self._reports} of them; "
                "the SNR is too low, or the channel is dead"
            )
        if self._calibrating:
            return "the array hears the terminal, but has too few soundings to calibrate"
        if not self._chosen and self._noise_known:
            return "no size meets the target SER; it needs a higher SNR, a higher target or smaller sizes"
        if self._headers_read <= 1:
            return "the array hears the terminal, but the terminal finds no burst"
        return (
            "bursts arrive, but every payload fails its checksum; "
            "it needs a higher SNR, a smaller constellation or a shorter payload"
        )
