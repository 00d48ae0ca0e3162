"""With both ends on one host's radios, only the array may end the run."""

import pytest

from ce_blocks.blocks.tags import Finishing, Tick
from ce_blocks.flowgraphs import loopback
from ce_blocks.profiles import Job, load_profile


@pytest.mark.parametrize("opening", [[], [Finishing(whole=False)]])
def test_the_terminal_waits_out_an_outage_and_stops_after_the_array(opening):
    """If it gave up first, the array would blame the uplink's path for the missing pilot."""
    profile = load_profile("b210", ["link.frequency_hz=915e6", "link.patience=50"])
    sender = loopback.build(profile, Job()).blocks["uplink_sender"]
    period = profile.link.layout.frame_samples
    for item in [*opening, *(Tick(frame * period) for frame in range(300))]:
        sender.work(item)
    assert not sender.done
    sender.end_of("stop")
    for frame in range(300, 330):
        sender.work(Tick(frame * period))
    assert sender.done
