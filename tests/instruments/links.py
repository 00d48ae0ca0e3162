"""Simulated links for the tests to run."""

import numpy as np

from ce_blocks import blocks
from ce_blocks.air import waveform_figures
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments.loopback import run_link
from ce_blocks.profiles import Job, Profile
from ce_blocks.recordings.taps import recorded
from ce_blocks.simulator.impairments.circuits import Amplifier


def typical(**changes):
    return {"preset": "typical"} | changes


def summary_of(job, settings):
    """The result does not depend on the processes, so they are forked only where a test names a count."""
    graph = loopback.build(Profile.of(**settings), job)
    return run_link(graph, job, in_process="processes" not in settings).summary


def figures(frames=None, **settings):
    summary = summary_of(Job(frames=frames), settings)
    return {key: value for key, value in summary.items() if key not in ("seconds", "symbols_per_second")}


def deliver(folder, data, **settings):
    (folder / "in").write_bytes(data)
    with open(folder / "in", "rb") as source, open(folder / "out", "wb") as sink:
        summary = summary_of(Job(source, sink), settings)
    assert (folder / "out").read_bytes() == data
    return summary


class Kept(blocks.Block):
    def __init__(self):
        self.items = []

    def work(self, item, port="in"):
        self.items.append(item)
        return ()

    def bursts(self):
        """As one stream, with silence after each."""
        return np.concatenate([np.pad(item, ((0, 0), (0, 256))) for item in self.items if np.ndim(item)], axis=1)


def on_air_aclrs_db(folder, profile, frames):
    """Of the array's whole recording, and of all that the terminal sent, through the DAC and a saturated amplifier."""
    job = Job(frames=frames)
    graph = loopback.build(profile, job)
    uplink = Kept()
    graph.tap("uplink_sender", "kept", uplink)
    with recorded(graph, profile, str(folder)):
        run_link(graph, job, in_process=True)
    array = [np.fromfile(folder / f"tx-{m}.sigmf-data", np.complex64) for m in range(profile.link.antennas)]
    step = profile.link.layout.samples_per_symbol * waveform_figures.DAC_FACTOR
    aclrs = []
    for stream in (array, uplink.bursts()):
        amplifier = Amplifier(saturation=float(np.abs(stream[0]).max()) / 2)
        bands = np.zeros(3)
        for row in stream:
            analogue = waveform_figures.after_dac(np.pad(row, (0, -row.size % 65536))[np.newaxis])
            bands += waveform_figures.band_powers(*waveform_figures.spectrum(amplifier(analogue), step))
        aclrs.append(10 * np.log10(bands[0] / bands[1:].max()))
    return aclrs
