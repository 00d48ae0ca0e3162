"""How much of this host a profile's link needs."""

from ce_blocks import runtime
from ce_blocks.blocks import PulseShaper
from ce_blocks.flowgraphs import loopback
from ce_blocks.profiles import Job, Profile


def simulated_twin(profile: Profile, **changes: str) -> Profile:
    """The same link, but for these ``changes`` to its keys, in a still room with a strong signal."""
    link_keys = dict(profile.link) | {"calibration_file": None} | changes
    # With the array's latency, so that the predictor's work counts.
    latency_s = profile._array_latency_s
    return Profile.of(**link_keys, snr_db=40, impairments={"doppler_hz": 0}, processes=3, latency_s=latency_s)


def set_workers(graph: runtime.Flowgraph, workers: int) -> None:
    pulse = graph.blocks["pulse"]
    assert isinstance(pulse, PulseShaper)
    pulse.workers = workers


def host_loads(profile: Profile, ends: tuple[str, ...]) -> dict[str, float]:
    """The share of a core that each end needs: its busy time in a simulation of the link, divided by the air time."""
    link = profile.link
    frames = max(min(300, 2_000_000 // (link.antennas * link.payload_symbols)), 10)
    graph = loopback.build(simulated_twin(profile), Job(frames=frames))
    set_workers(graph, 0)  # or they would take the cores from the blocks that are being timed
    run = runtime.run(graph)
    air_s = run.results["framer"]["frame_periods"] * link.layout.frame_samples / link.sample_rate_hz
    loads = {}
    for end in ends:
        blocks = [name for name, process in graph.processes.items() if process == end]
        loads[end] = sum(run.runtime[name]["busy_seconds"] for name in blocks) / air_s
    return loads
