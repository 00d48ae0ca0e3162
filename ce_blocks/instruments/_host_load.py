"""How much of this host a profile's link needs."""

from ce_blocks import runtime
from ce_blocks.flowgraphs import loopback
from ce_blocks.profiles import Job, Profile


def host_loads(profile: Profile, ends: tuple[str, ...]) -> dict[str, float]:
    """The share of a core that each end needs: its busy time in a simulation of the link, divided by the air time."""
    link = profile.link
    link_keys = dict(link) | {"calibration_file": None}
    # With the array's latency, so that the predictor's work counts.
    latency_s = profile._array_latency_s
    simulated = Profile.of(**link_keys, snr_db=40, impairments={"doppler_hz": 0}, processes=3, latency_s=latency_s)
    frames = max(min(300, 2_000_000 // (link.antennas * link.payload_symbols)), 10)
    graph = loopback.build(simulated, Job(frames=frames))
    run = runtime.run(graph)
    air_s = run.results["framer"]["frame_periods"] * link.layout.frame_samples / link.sample_rate_hz
    loads = {}
    for end in ends:
        blocks = [name for name, process in graph.processes.items() if process == end]
        loads[end] = sum(run.runtime[name]["busy_seconds"] for name in blocks) / air_s
    return loads
