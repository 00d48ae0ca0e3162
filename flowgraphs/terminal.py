"""The terminal: it sends a pilot and a report in every frame, and receives the array's data.

terminal_rx -> synchroniser -> demapper -> deframer -> uplink_sender -> terminal_tx
                                              |
                                            [sink]
"""

from ce_blocks import blocks
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.radios import one_radio
from ce_blocks.radios import Radio, RadioSink, RadioSource
from ce_blocks.runtime import Flowgraph

ENDS = ("terminal",)


def build(profile: Profile, job: Job) -> Flowgraph:
    """The terminal as a program of its own. It waits for an array, and starts again if that does."""
    if job.source is not None or job.frames is not None:
        raise ValueError("the terminal receives: --input and --frames belong to the array")
    graph = Flowgraph()
    radio = one_radio(profile, "terminal")
    wire_terminal(graph, radio, profile, job, profile.link.layout, alone=True, sample_limit=job.samples(profile))
    return graph


def wire_terminal(
    graph: Flowgraph,
    radio: Radio,
    profile: Profile,
    job: Job,
    layout: FrameLayout,
    alone: bool = False,
    sample_limit: int | None = None,
    stop_after: str | None = None,
) -> None:
    """With ``stop_after``, the terminal stops once that block has ended and the last answers have had time to come."""
    delay = profile.answer_delay_frames
    lead = profile.terminal_lead_frames
    graph.add(
        "terminal",
        terminal_rx=RadioSource(radio, limit=sample_limit),
        synchroniser=blocks.Synchroniser(layout=layout, carrier_range=profile.link.carrier_range),
        demapper=blocks.MLDemapper(),
        deframer=blocks.Deframer(reliable=job.reliable),
        uplink_sender=blocks.UplinkSender(
            layout=layout,
            patience=None if profile.simulated else profile.link.patience,  # a simulated signal ends by itself
            alone=alone,
            last_frames=None if stop_after is None else delay + lead + ACK_DELAY_FRAMES,
            lead_frames=lead,
            answer_delay_frames=delay,
        ),
        terminal_tx=RadioSink(radio),
    )
    graph.connect("terminal_rx", "synchroniser", "demapper", "deframer", "uplink_sender", "terminal_tx")
    if stop_after is not None:
        graph.connect(stop_after, "uplink_sender.stop")
    if job.sink is not None:
        graph.add("terminal", sink=blocks.FileSink(job.sink))
        graph.connect("deframer", "sink")
