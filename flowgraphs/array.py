"""The array: it hears the terminal's pilot, and answers with constant-envelope bursts of data.

array_rx -> uplink_receiver -> [uplink_deframer] -> estimator -> [predictor] -> calibrator -> selector
                                      |                                                          |
                                   [sink]                                           source -> framer
                                                                                                 |
                                                                        array_tx <- pulse <- precoder
"""

from typing import Any

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import REFERENCE_POINTS
from ce_blocks.blocks._parallel import usable_cores, workers_for_this_host
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.calibration_file import _read_calibration
from ce_blocks.profiles.radios import one_radio
from ce_blocks.profiles.refusals import check_uplink_payload
from ce_blocks.radios import Radio, RadioSink, RadioSource
from ce_blocks.runtime import Flowgraph

ENDS = ("array",)


def build(profile: Profile, job: Job) -> Flowgraph:
    """The array as a program of its own. It waits for a terminal, and starts again if that does."""
    if job.sink is not None:
        raise ValueError("the array sends: --output belongs to the terminal")
    graph = Flowgraph()
    wire_array(graph, one_radio(profile, "array"), profile, job, profile.link.layout, alone=True)
    if job.datagram_sink is not None:
        check_uplink_payload(profile)
        graph.insert("uplink_receiver", "estimator", uplink_deframer=blocks.UplinkDeframer(alone=True))
        graph.add("array", sink=job.datagram_sink)
        graph.connect("uplink_deframer", "sink")
    return graph


def wire_array(
    graph: Flowgraph, radio: Radio, profile: Profile, job: Job, layout: FrameLayout, alone: bool = False
) -> None:
    link = profile.link
    delay = profile.answer_delay_frames
    graph.add(
        "array",
        array_rx=RadioSource(radio, limit=job.samples(profile), pace_hz=job.pace_hz(profile, "array")),
        uplink_receiver=blocks.UplinkReceiver(
            antennas=link.antennas, layout=layout, carrier_range=link.carrier_range, answer_delay_frames=delay
        ),
        estimator=blocks.ChannelEstimator(antennas=link.antennas, method=link.estimator),
        calibrator=make_calibrator(profile, layout),
        selector=_selector(profile, layout),
        source=job.data(profile),
        framer=_framer(profile, job, layout, alone),
        precoder=blocks.PhasePrecoder(extra_points=REFERENCE_POINTS),
        pulse=blocks.PulseShaper(
            layout=layout, shaping_loss_db=link.shaping_loss_db, effort=link.shaping, workers=_workers(profile)
        ),
        array_tx=RadioSink(radio),
        envelope=blocks.EnvelopeMeter(layout.samples_per_symbol if layout.pulse == "shaped" else None),
    )
    graph.connect("array_rx", "uplink_receiver", "estimator", "calibrator", "selector", "framer")
    graph.connect("source", "framer.data")
    graph.connect("framer", "precoder", "pulse", "array_tx")
    graph.connect("pulse", "envelope")

    # An answer in the pilot's own frame needs no prediction, and with feedback the uplink's channel is not used.
    if link.prediction and delay > 0 and link.calibration != "feedback":
        graph.insert("estimator", "calibrator", predictor=blocks.ChannelPredictor(horizon=delay + layout.payload_lag))


def make_calibrator(profile: Profile, layout: FrameLayout, sound_always: bool = False) -> blocks.Calibrator:
    coefficients, delays = _read_calibration(profile)
    return blocks.Calibrator(
        antennas=profile.link.antennas,
        method=profile.link.calibration,
        coefficients=coefficients,
        sound_always=sound_always,
        answer_delay_frames=profile.answer_delay_frames,
        sounding_lag=layout.sounding_lag,
        delays=delays if layout._turned else None,
    )


def _workers(profile: Profile) -> int:
    """A simulation keeps a core busy for each of its processes, and threads with no core to spare only slow it."""
    if profile.simulated and usable_cores() <= profile.runtime.processes:
        return 0
    return workers_for_this_host()


def _selector(profile: Profile, layout: FrameLayout) -> blocks.Block:
    link = profile.link
    if link.code == "none":
        return blocks.ConstellationSelector(
            size=link.size, family=link.family, sizes=link.sizes, target_ser=link.target_ser, loss_db=link._loss_db
        )
    return blocks.RateSelector(
        layout=layout,
        size=link.size,
        family=link.family,
        sizes=link.sizes,
        code=link.code,
        least_bits_per_symbol=link.least_bits_per_symbol,
        loss_db=link._loss_db,
    )


def _framer(profile: Profile, job: Job, layout: FrameLayout, alone: bool) -> blocks.Framer:
    link = profile.link
    settings: dict[str, Any] = {
        "max_frames": job.frame_limit,
        "patience": link.patience,
        "answer_delay_frames": profile.answer_delay_frames,
        "alone": alone,
        "code": link.code,
        "frame_s": layout.frame_samples / link.sample_rate_hz,
    }
    if job.live:
        return blocks.LiveFramer(layout, datagrams=job.datagrams, queue_bytes=link.queue_bytes, **settings)
    return blocks.Framer(layout, reliable=job.reliable, **settings)
