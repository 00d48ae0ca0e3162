import numpy as np
import pytest

from ce_blocks import blocks
from ce_blocks.flowgraphs import terminal
from ce_blocks.profiles import Job, load_profile

from .streams import downlink, framed, only, random_bytes


@pytest.mark.parametrize("latency_s", [0.002, 0.01, 0.1])
def test_a_real_terminal_gives_each_burst_to_its_radio_latency_s_ahead(latency_s):
    changes = ["link.frequency_hz=915e6", "link.payload_symbols=256", f"terminal.latency_s={latency_s}"]
    profile = load_profile("b210", changes)
    layout, graph = profile.link.layout, terminal.build(profile, Job())
    samples = np.pad(downlink(framed([random_bytes(2000)], layout), layout), (layout.downlink_offset, 0))
    leads = []
    graph.blocks["uplink_sender"].start()
    for now in range(500, samples.size, 500):
        ticks = only(blocks.Tick, graph.blocks["synchroniser"].work(samples[now - 500 : now]))
        sent = [item for tick in ticks for item in graph.blocks["uplink_sender"].work(tick)]
        leads += [start.time - now for start in only(blocks.BurstStart, sent)]
    assert len(leads) > 10
    assert min(leads) >= latency_s * profile.link.sample_rate_hz
