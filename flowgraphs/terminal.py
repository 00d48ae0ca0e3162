"""The terminal: it sends a pilot and a report in every frame, and receives the array's data."""

from ce_blocks import blocks
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.radios import one_radio
from ce_blocks.radios import RadioSink, RadioSource
from ce_blocks.runtime import Flowgraph

ENDS = ("terminal",)


def build(profile: Profile, job: Job) -> Flowgraph:
    """The terminal as a program of its own. It waits for an array, and starts again if that does."""
    if job.source is not None or job.frames is not None:
        raise ValueError("the terminal receives: --input and --frames belong to the array")
    radio = one_radio(profile, "terminal")
    graph = Flowgraph()
    graph.add("terminal", terminal_rx=RadioSource(radio, job.samples(profile)), terminal_tx=RadioSink(radio))
    add_terminal(graph, process="terminal", profile=profile, job=job, layout=profile.link.layout, alone=True)
    return graph


def add_terminal(
    graph: Flowgraph, process: str, profile: Profile, job: Job, layout: FrameLayout, alone: bool = False
) -> None:
    """Everything between the blocks ``terminal_rx`` and ``terminal_tx``, which the graph already has."""
    # A simulated signal ends with the array's. A real one never does, so the terminal must know when to stop.
    patience = None if profile.simulated else profile.link.patience
    with_array = not profile.simulated and "array_tx" in graph.blocks
    delay = profile.answer_delay_frames
    lead = profile.terminal_lead_frames
    last_frames = delay + lead + ACK_DELAY_FRAMES if with_array else None
    graph.add(
        process,
        synchroniser=blocks.Synchroniser(layout, profile.link.carrier_range),
        demapper=blocks.MLDemapper(),
        deframer=blocks.Deframer(job.reliable),
        uplink_sender=blocks.UplinkSender(
            layout, patience, alone, last_frames, lead_frames=lead, answer_delay_frames=delay
        ),
    )
    graph.connect("terminal_rx", "synchroniser", "demapper", "deframer", "uplink_sender", "terminal_tx")
    if with_array:  # nothing crosses this link but its end
        graph.connect("array_tx", "uplink_sender.stop")
    if job.sink is not None:
        graph.add(process, sink=blocks.FileSink(job.sink))
        graph.connect("deframer", "sink")
