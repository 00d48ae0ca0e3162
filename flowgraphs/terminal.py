"""The terminal: it sends a pilot and a report in every frame, and receives the array's data."""

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.flowgraphs.job import Job
from ce_blocks.profiles import Profile
from ce_blocks.runtime import Flowgraph


def add_terminal(graph: Flowgraph, process: str, profile: Profile, job: Job, layout: FrameLayout) -> None:
    """Everything between the blocks ``terminal_rx`` and ``terminal_tx``, which the graph already has."""
    graph.add(
        process,
        synchroniser=blocks.Synchroniser(layout, profile.link.carrier_range),
        demapper=blocks.MLDemapper(),
        deframer=blocks.Deframer(job.reliable),
        uplink_sender=blocks.UplinkSender(layout),
    )
    graph.connect("terminal_rx", "synchroniser", "demapper", "deframer", "uplink_sender", "terminal_tx")
    if job.sink is not None:
        graph.add(process, sink=blocks.FileSink(job.sink))
        graph.connect("deframer", "sink")
