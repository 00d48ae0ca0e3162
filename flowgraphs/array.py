"""The array: it hears the terminal's pilot, and answers with constant-envelope bursts of data."""

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import REFERENCE_POINTS
from ce_blocks.flowgraphs.job import Job
from ce_blocks.profiles import Profile
from ce_blocks.profiles.calibration_file import read_coefficients
from ce_blocks.runtime import Flowgraph


def add_array(graph: Flowgraph, process: str, profile: Profile, job: Job, layout: FrameLayout) -> None:
    """Everything between the blocks ``array_rx`` and ``array_tx``, which the graph already has."""
    link = profile.link
    graph.add(
        process,
        source=job.data(profile),
        uplink_receiver=blocks.UplinkReceiver(link.antennas, layout, link.carrier_range),
        estimator=blocks.ChannelEstimator(link.antennas, link.estimator),
        calibrator=blocks.Calibrator(link.antennas, link.calibration, read_coefficients(profile)),
        selector=blocks.ConstellationSelector(link.size, link.family, link.sizes, link.target_ser),
        framer=blocks.Framer(layout, job.reliable, job.frame_limit, link.patience),
        precoder=blocks.PhasePrecoder(extra_points=REFERENCE_POINTS),
        pulse=blocks.PulseShaper(layout, link.shaping_loss_db),
        envelope=blocks.EnvelopeMeter(),
    )
    graph.connect("array_rx", "uplink_receiver", "estimator", "calibrator", "selector", "framer")
    graph.connect("source", "framer.data", "precoder", "pulse", "array_tx")
    graph.connect("pulse", "envelope")
