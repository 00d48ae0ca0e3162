"""The reciprocity test: the link runs with a sounding in every frame, and a meter keeps both directions of each.

uplink_receiver -> reciprocity.pilots
     calibrator -> reciprocity.estimates
   synchroniser -> reciprocity.soundings
"""

from dataclasses import replace

from ce_blocks import blocks
from ce_blocks.air.layout import FrameLayout
from ce_blocks.flowgraphs import loopback
from ce_blocks.flowgraphs.array import make_calibrator
from ce_blocks.profiles import Job, Profile
from ce_blocks.runtime import Flowgraph

ENDS = loopback.ENDS


def build(profile: Profile, job: Job) -> Flowgraph:
    """The loopback without a code, with a sounding in every frame and a meter named ``reciprocity``."""
    if profile.link.antennas < 2:
        raise ValueError("the reciprocity test compares antennas, so it needs two or more")
    profile = profile.with_link(code="none", uplink_share=None)  # a test must send, however bad the link is
    layout = _layout(profile)
    profile = profile.with_link(pulse=layout.pulse, samples_per_symbol=layout.samples_per_symbol)

    graph = loopback.build(profile, job, layout)
    receiver = blocks.UplinkReceiver(
        antennas=profile.link.antennas,
        layout=layout,
        carrier_range=profile.link.carrier_range,
        answer_delay_frames=profile.answer_delay_frames,
        taps_always=True,
    )
    graph.replace(uplink_receiver=receiver, calibrator=make_calibrator(profile, layout, sound_always=True))
    meter = blocks.ReciprocityMeter(
        antennas=profile.link.antennas,
        samples_per_symbol=layout.samples_per_symbol,
        answer_delay_frames=profile.answer_delay_frames,
        frame_samples=layout.frame_samples,
        tones=layout.pulse == "shaped",
    )
    graph.add(graph.processes["synchroniser"], reciprocity=meter)
    graph.connect("uplink_receiver", "reciprocity.pilots")
    graph.connect("calibrator", "reciprocity.estimates")
    graph.connect("synchroniser", "reciprocity.soundings")
    return graph


def _layout(profile: Profile) -> FrameLayout:
    # Without the shaped pulse's tones, delay shows as a symbol's leak into its neighbours, which a glide would blur.
    pulse = "shaped" if profile.link.pulse == "shaped" else "hold"
    return replace(profile.link.layout, pulse=pulse, sounded_antennas=profile.link.antennas)
