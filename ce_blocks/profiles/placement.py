"""Which processes hold the blocks of a link that has both ends on one host. It changes the speed, and no result."""

from ce_blocks.profiles.model import Profile
from ce_blocks.runtime import Flowgraph

_RADIO_BLOCKS = ("array_rx", "array_tx", "terminal_rx", "terminal_tx")


def place_in_processes(graph: Flowgraph, profile: Profile) -> None:
    """Spread a graph of the processes "array" and "terminal" over the profile's ``runtime.processes``.

    Real radios stay with their ends. The simulated ones are one air, so they must share a process.
    """
    if not profile.simulated:
        return
    if profile.runtime.processes == 1:
        graph.place("link", *graph.blocks)
    elif profile.runtime.processes == 2:
        graph.place("array", *_RADIO_BLOCKS)
    else:
        graph.place("air", *_RADIO_BLOCKS)
