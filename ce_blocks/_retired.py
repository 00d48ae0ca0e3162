"""Released names that the package no longer uses, built on what replaced them. ``_released`` leads here."""

from typing import cast

from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks import Block, Selection, Slot
from ce_blocks.flowgraphs.array import wire_array
from ce_blocks.flowgraphs.terminal import wire_terminal
from ce_blocks.link._beacons import BeaconPolicy
from ce_blocks.link._diagnosis import StallDiagnosis
from ce_blocks.profiles import Job, Profile
from ce_blocks.radios import Radio
from ce_blocks.runtime import Flowgraph

PLACES = {1: ("link", "link", "link"), 2: ("array", "array", "terminal"), 3: ("array", "air", "terminal")}
"""The processes of the array, the air and the terminal, for each ``runtime.processes``."""

_NO_RADIO = cast(Radio, None)  # the blocks that would use it are left behind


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


def add_array(
    graph: Flowgraph, process: str, profile: Profile, job: Job, layout: FrameLayout, alone: bool = False
) -> None:
    """Everything between the blocks ``array_rx`` and ``array_tx``, which the graph already has."""
    array = Flowgraph()
    wire_array(array, _NO_RADIO, profile, job, layout, alone=alone)
    _copy_into(graph, process, array, without=("array_rx", "array_tx"))


def add_terminal(
    graph: Flowgraph, process: str, profile: Profile, job: Job, layout: FrameLayout, alone: bool = False
) -> None:
    """Everything between the blocks ``terminal_rx`` and ``terminal_tx``, which the graph already has."""
    stop_after = "array_tx" if "array_tx" in graph.blocks and not profile.simulated else None
    terminal = Flowgraph()
    terminal.add(array_tx=Block())
    wire_terminal(terminal, _NO_RADIO, profile, job, layout, alone=alone, stop_after=stop_after)
    _copy_into(graph, process, terminal, without=("array_tx", "terminal_rx", "terminal_tx"))


def _copy_into(graph: Flowgraph, process: str, end: Flowgraph, without: tuple[str, ...]) -> None:
    graph.add(process, **{name: block for name, block in end.blocks.items() if name not in without})
    for link in end.links:
        graph.connect(link.source, f"{link.target}.{link.port}")
