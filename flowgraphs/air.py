"""Simulated RF as a program of its own, between an array and a terminal that use ZeroMQ radios.

from_array    -> array_sends    ~~ air ~~> terminal_hears -> to_terminal
from_terminal -> terminal_sends ~~ air ~~> array_hears    -> to_array
"""

from ce_blocks.profiles import Job, Profile
from ce_blocks.profiles.radios import check, simulated_air
from ce_blocks.radios import RadioRelay, RadioSource
from ce_blocks.radios.zeromq import ZmqRadio, is_local
from ce_blocks.runtime import Flowgraph

ENDS = ("array", "terminal")


def build(profile: Profile, job: Job) -> Flowgraph:
    """Simulated RF between the profile's two ZeroMQ radios."""
    array = _peer(profile, "array")
    terminal = _peer(profile, "terminal")
    check(profile, ENDS)
    air = simulated_air(profile, profile.link.layout)

    graph = Flowgraph()
    graph.add(
        "air",
        from_array=RadioSource(array, limit=job.samples(profile)),
        array_sends=RadioRelay(air.array),
        array_hears=RadioSource(air.array),
        to_array=RadioRelay(array),
        from_terminal=RadioSource(terminal, limit=job.samples(profile)),
        terminal_sends=RadioRelay(air.terminal),
        terminal_hears=RadioSource(air.terminal),
        to_terminal=RadioRelay(terminal),
    )
    graph.connect("from_array", "array_sends")
    graph.connect("array_hears", "to_array")
    graph.connect("from_terminal", "terminal_sends")
    graph.connect("terminal_hears", "to_terminal")
    return graph


def _peer(profile: Profile, end: str) -> ZmqRadio:
    """The far side of that end's ZeroMQ radio, which receives where the end sends."""
    settings = getattr(profile, end)
    if settings is None or settings.driver != "zmq":
        raise ValueError('the air joins two radios with driver = "zmq", as in the profile virtual')
    if not profile.runtime.insecure and not all(map(is_local, settings.rx_endpoints)):
        raise ValueError(f"the air binds {end}.rx_endpoints, and beyond loopback that needs runtime.insecure = true")
    return ZmqRadio(tx_endpoints=settings.rx_endpoints, rx_endpoints=settings.tx_endpoints)
