"""Released names that the package no longer uses, built on what replaced them. ``_released`` leads here."""

from ce_blocks.blocks import Selection, Slot
from ce_blocks.link._beacons import BeaconPolicy
from ce_blocks.link._diagnosis import StallDiagnosis


class Stall(StallDiagnosis):
    """The diagnosis and the beacon policy in one, fed with tags."""

    def __init__(self) -> None:
        super().__init__()
        self._beacons = BeaconPolicy()

    def note(self, slot: Slot, selection: Selection, calibrating: bool, transfer: int | None = None) -> None:
        self.note_slot(slot.report, selection.silent, calibrating, transfer)
        self._beacons.note_slot(slot.report, selection.silent)

    def wants_beacon(self) -> bool:
        return self._beacons.silent_too_long
