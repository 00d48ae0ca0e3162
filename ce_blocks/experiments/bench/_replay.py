"""One end of the link alone, on a loop of the samples that it received in a simulated link."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ce_blocks import blocks, runtime
from ce_blocks.flowgraphs import loopback
from ce_blocks.flowgraphs.array import wire_array
from ce_blocks.flowgraphs.terminal import wire_terminal
from ce_blocks.instruments._replay import LOOP_FRAMES, Replay
from ce_blocks.profiles import Job, Profile
from ce_blocks.recordings.writer import Recorder


def received(profile: Profile) -> dict[str, NDArray[np.complex64]]:
    """Whole frames of each end's input, from after the calibration."""
    graph = loopback.build(profile, Job(frames=2 * LOOP_FRAMES))
    link = profile.link
    period = link.layout.frame_samples
    names = {"array": [f"array-{m}" for m in range(link.antennas)], "terminal": ["terminal"]}
    with tempfile.TemporaryDirectory(prefix="ce-blocks-bench-") as folder:
        for end in names:
            bursts = False
            descriptions = dict.fromkeys(names[end], "")
            recorder = Recorder(Path(folder), descriptions, bursts, link.sample_rate_hz, link.carrier_hz, {})
            graph.tap(f"{end}_rx", f"keep_{end}", recorder)
        first = (runtime.run(graph).results["framer"]["calibration_periods"] + 2) * period
        wanted = slice(first, first + LOOP_FRAMES * period)
        return {
            end: np.array([np.fromfile(f"{folder}/{name}.sigmf-data", "<c8")[wanted] for name in rows])
            for end, rows in names.items()
        }


def end_alone(profile: Profile, end: str, radio: Replay) -> runtime.Flowgraph:
    graph = runtime.Flowgraph()
    job = Job(frames=radio.rounds * LOOP_FRAMES)
    if end == "terminal":
        wire_terminal(graph, radio, profile, job, profile.link.layout)
    else:
        wire_array(graph, radio, profile, job, profile.link.layout)
        # Replayed feedback answers no sounding of this run, so the array starts calibrated.
        graph.replace(calibrator=blocks.Calibrator(antennas=4, method="terminal", coefficients=np.ones(4)))
    return graph
