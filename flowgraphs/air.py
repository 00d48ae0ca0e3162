"""Simulated RF as a program of its own, between an array and a terminal that use ZeroMQ radios."""

from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.radios import check, simulated_air
from ce_blocks.radios import RadioRelay, RadioSource
from ce_blocks.radios.zeromq import ZmqRadio, is_local
from ce_blocks.runtime import Flowgraph

ENDS = ("array", "terminal")


def build(profile: Profile, job: Job) -> Flowgraph:
    if any(getattr(getattr(profile, end), "driver", None) != "zmq" for end in ENDS):
        raise ValueError('the air joins two radios with driver = "zmq", as in the profile virtual')
    check(profile, ENDS)
    air = simulated_air(profile, profile.link.layout)
    graph = Flowgraph()
    for end in ENDS:
        settings = getattr(profile, end)
        simulated = getattr(air, end)
        if not profile.runtime.insecure and not all(map(is_local, settings.rx_endpoints)):
            raise ValueError(
                f"the air binds {end}.rx_endpoints, and beyond loopback that needs runtime.insecure = true"
            )
        peer = ZmqRadio(tx_endpoints=settings.rx_endpoints, rx_endpoints=settings.tx_endpoints)
        graph.add(
            "air", **{f"from_{end}": RadioSource(peer, job.samples(profile)), f"{end}_sends": RadioRelay(simulated)}
        )
        graph.add("air", **{f"{end}_hears": RadioSource(simulated), f"to_{end}": RadioRelay(peer)})
        graph.connect(f"from_{end}", f"{end}_sends")
        graph.connect(f"{end}_hears", f"to_{end}")
    return graph
