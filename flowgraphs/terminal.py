"""The terminal: it sends a pilot and a report in every frame, and receives the array's data.

terminal_rx -> synchroniser -> demapper -> [decoder] -> deframer -> [uplink_framer] -> uplink_sender -> terminal_tx
                                                           |               |
                                                         [sink]         [source]
"""

from ce_blocks import blocks
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.link._reception import new_boot
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.radios import one_radio
from ce_blocks.profiles.refusals import check_uplink_payload
from ce_blocks.radios import Radio, RadioSink, RadioSource
from ce_blocks.runtime import Flowgraph

ENDS = ("terminal",)


def build(profile: Profile, job: Job) -> Flowgraph:
    """The terminal as a program of its own. It waits for an array, and starts again if that does."""
    if job.source is not None or job.frames is not None:
        raise ValueError("the terminal receives: --input and --frames belong to the array")
    link = profile.link
    graph = Flowgraph()
    radio = one_radio(profile, "terminal")
    wire_terminal(graph, radio, profile, job, link.layout, alone=True, sample_limit=job.samples(profile))
    if job.datagram_source is not None:
        check_uplink_payload(profile)
        framer = blocks.UplinkFramer(
            layout=link.layout,
            queue_bytes=link.queue_bytes,
            answer_delay_frames=profile.answer_delay_frames,
            alone=True,
        )
        graph.insert("deframer", "uplink_sender", uplink_framer=framer)
        graph.add("terminal", source=job.datagram_source)
        graph.connect("source", "uplink_framer.data")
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
    link = profile.link
    delay = profile.answer_delay_frames
    boot = new_boot(alone)
    coded = link.code != "none"
    # A simulated signal ends by itself. A terminal that will be told when to stop waits out any outage, and so does a
    # live link.
    waits = profile.simulated or stop_after is not None or (job.live and not alone)
    patience = None if waits else link.patience
    lead = profile.terminal_lead_frames
    graph.add(
        "terminal",
        terminal_rx=RadioSource(radio, limit=sample_limit, pace_hz=job.pace_hz(profile, "terminal") if alone else None),
        synchroniser=blocks.Synchroniser(layout=layout, carrier_range=link.carrier_range, checks_layout=alone),
        # Bursts of air format 2 come with no noise level, and only the signs of their LLRs count.
        demapper=blocks.SoftDemapper(noise_variance=1e-3) if coded else blocks.MLDemapper(),
        deframer=blocks.Deframer(
            reliable=job.reliable, expects=_expected(job), boot=boot, frame_s=layout.frame_samples / link.sample_rate_hz
        ),
        uplink_sender=blocks.UplinkSender(
            layout=layout,
            patience=patience,
            alone=alone,
            last_frames=None if stop_after is None else delay + lead + ACK_DELAY_FRAMES,
            lead_frames=lead,
            answer_delay_frames=delay,
            boot=boot,
        ),
        terminal_tx=RadioSink(radio),
    )
    graph.connect("terminal_rx", "synchroniser", "demapper", "deframer", "uplink_sender", "terminal_tx")
    if coded:
        graph.insert("demapper", "deframer", decoder=blocks.LdpcDecoder())
    if stop_after is not None:
        graph.connect(stop_after, "uplink_sender.stop")
    if (sink := _sink(job)) is not None:
        graph.add("terminal", sink=sink)
        graph.connect("deframer", "sink")


def _expected(job: Job) -> str:
    if job.datagrams:
        return "datagrams"
    if job.sink is None:
        return "any"
    return "stream" if job.stream else "file"


def _sink(job: Job) -> blocks.Block | None:
    if job.sink is None:
        return job.datagram_sink
    return blocks.StreamSink(job.sink) if job.stream else blocks.FileSink(job.sink)
