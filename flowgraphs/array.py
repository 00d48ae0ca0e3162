"""The array: it hears the terminal's pilot, and answers with constant-envelope bursts of data."""

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import REFERENCE_POINTS
from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.calibration_file import read_coefficients
from ce_blocks.profiles.radios import one_radio
from ce_blocks.radios import RadioSink, RadioSource
from ce_blocks.runtime import Flowgraph

ENDS = ("array",)


def build(profile: Profile, job: Job) -> Flowgraph:
    """The array as a program of its own. It waits for a terminal, and starts again if that does."""
    if job.sink is not None:
        raise ValueError("the array sends: --output belongs to the terminal")
    radio = one_radio(profile, "array")
    graph = Flowgraph()
    graph.add("array", array_rx=RadioSource(radio, job.samples(profile)), array_tx=RadioSink(radio))
    add_array(graph, process="array", profile=profile, job=job, layout=profile.link.layout, alone=True)
    return graph


def add_array(
    graph: Flowgraph, process: str, profile: Profile, job: Job, layout: FrameLayout, alone: bool = False
) -> None:
    """Everything between the blocks ``array_rx`` and ``array_tx``, which the graph already has."""
    link = profile.link
    delay = profile.answer_delay_frames
    graph.add(
        process,
        source=job.data(profile),
        uplink_receiver=blocks.UplinkReceiver(link.antennas, layout, link.carrier_range, answer_delay_frames=delay),
        estimator=blocks.ChannelEstimator(link.antennas, link.estimator),
        calibrator=_calibrator(profile, layout),
        selector=blocks.ConstellationSelector(link.size, link.family, link.sizes, link.target_ser),
        framer=blocks.Framer(
            layout,
            job.reliable,
            max_frames=job.frame_limit,
            patience=link.patience,
            answer_delay_frames=delay,
            alone=alone,
        ),
        precoder=blocks.PhasePrecoder(extra_points=REFERENCE_POINTS),
        pulse=blocks.PulseShaper(layout, link.shaping_loss_db),
        envelope=blocks.EnvelopeMeter(),
    )
    knowledge = ["estimator", "calibrator"]
    # An answer in the pilot's own frame needs no prediction, and with feedback the uplink's channel is not used.
    if link.prediction and delay and link.calibration != "feedback":
        graph.add(process, predictor=blocks.ChannelPredictor(horizon=delay + layout.payload_lag))
        knowledge = ["estimator", "predictor", "calibrator"]
    graph.connect("array_rx", "uplink_receiver", *knowledge, "selector", "framer")
    graph.connect("source", "framer.data", "precoder", "pulse", "array_tx")
    graph.connect("pulse", "envelope")


def _calibrator(profile: Profile, layout: FrameLayout, sound_always: bool = False) -> blocks.Calibrator:
    return blocks.Calibrator(
        profile.link.antennas,
        profile.link.calibration,
        coefficients=read_coefficients(profile),
        sound_always=sound_always,
        answer_delay_frames=profile.answer_delay_frames,
        sounding_lag=layout.sounding_lag,
    )
