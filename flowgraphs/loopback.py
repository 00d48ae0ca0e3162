"""Both ends on one host: the array sends bytes to the terminal, and the errors are counted."""

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.flowgraphs.array import add_array
from ce_blocks.flowgraphs.terminal import add_terminal
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.radios import both_radios
from ce_blocks.radios import RadioSink, RadioSource
from ce_blocks.runtime import Flowgraph

ENDS = ("array", "terminal")

# The processes of the array, the air and the terminal. The simulated radios must share theirs.
PLACES = {1: ("link", "link", "link"), 2: ("array", "array", "terminal"), 3: ("array", "air", "terminal")}


def build(profile: Profile, job: Job, layout: FrameLayout | None = None) -> Flowgraph:
    if job.sink is not None and job.source is None:
        raise ValueError("--output needs --input: without it the link carries random data")
    layout = layout or profile.link.layout
    radios = both_radios(profile, layout)
    array, ether, terminal = PLACES[profile.runtime.processes] if profile.simulated else ("array", None, "terminal")

    graph = Flowgraph(profile.runtime.transport)
    limit = job.samples(profile)
    graph.add(ether or array, array_rx=RadioSource(radios[0], limit), array_tx=RadioSink(radios[0]))
    add_array(graph, process=array, profile=profile, job=job, layout=layout)
    graph.add(ether or terminal, terminal_rx=RadioSource(radios[1]), terminal_tx=RadioSink(radios[1]))
    add_terminal(graph, process=terminal, profile=profile, job=job, layout=layout)

    # The counter only listens: what was sent reaches nothing that receives.
    graph.add(terminal, errors=blocks.ErrorCounter())
    graph.connect("framer", "errors.sent")
    graph.connect("synchroniser", "errors.symbols")
    graph.connect("demapper", "errors.labels")
    return graph
