"""Both ends on one host: the array sends bytes to the terminal, and the errors are counted.

array (array.py) ~~ air ~~> terminal (terminal.py)
  |                            |
framer ------> errors <------ synchroniser, demapper
"""

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.flowgraphs.array import wire_array
from ce_blocks.flowgraphs.terminal import wire_terminal
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.placement import place_in_processes
from ce_blocks.profiles.radios import both_radios
from ce_blocks.runtime import Flowgraph

ENDS = ("array", "terminal")


def build(profile: Profile, job: Job, layout: FrameLayout | None = None) -> Flowgraph:
    """Both ends of the link, with an error counter. ``layout`` takes the place of the profile's frame layout."""
    if job.sink is not None and job.source is None:
        raise ValueError("--output needs --input: without it the link carries random data")
    layout = layout or profile.link.layout
    array_radio, terminal_radio = both_radios(profile, layout)

    graph = Flowgraph(transport=profile.runtime.transport)
    wire_array(graph, array_radio, profile, job, layout)
    # A real radio never stops receiving, so there the terminal must be told that the array has finished.
    wire_terminal(graph, terminal_radio, profile, job, layout, stop_after=None if profile.simulated else "array_tx")

    # The counter only listens: what was sent reaches nothing that receives.
    graph.add("terminal", errors=blocks.ErrorCounter())
    graph.connect("framer", "errors.sent")
    graph.connect("synchroniser", "errors.symbols")
    graph.connect("demapper", "errors.labels")

    place_in_processes(graph, profile)
    return graph
