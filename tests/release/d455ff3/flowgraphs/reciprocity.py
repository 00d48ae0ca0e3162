"""The reciprocity test: the link runs with a sounding in every frame, and a meter keeps both directions of each."""

from dataclasses import replace

from ce_blocks import blocks
from ce_blocks.flowgraphs import loopback
from ce_blocks.flowgraphs.job import Job
from ce_blocks.profiles import Profile
from ce_blocks.profiles.calibration_file import read_coefficients
from ce_blocks.runtime import Flowgraph

ENDS = loopback.ENDS


def build(profile: Profile, job: Job) -> Flowgraph:
    if profile.link.antennas < 2:
        raise ValueError("the reciprocity test compares antennas, so it needs two or more")
    # Delay shows as a symbol's leak into its neighbours, which the other pulses are made to avoid.
    profile = profile.with_link(pulse="hold", samples_per_symbol=profile.link.layout.samples_per_symbol)
    link = profile.link
    graph = loopback.build(profile, job, replace(link.layout, sounded_antennas=link.antennas))
    coefficients = read_coefficients(profile)
    graph.replace(calibrator=blocks.Calibrator(link.antennas, link.calibration, coefficients, sound_always=True))
    graph.add(
        graph.processes["synchroniser"],
        reciprocity=blocks.ReciprocityMeter(link.antennas, link.layout.samples_per_symbol),
    )
    graph.connect("uplink_receiver", "reciprocity.pilots")
    graph.connect("calibrator", "reciprocity.estimates")
    graph.connect("synchroniser", "reciprocity.soundings")
    return graph
