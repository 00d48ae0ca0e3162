"""The sockets or the TUN device that a run's options ask for."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from ce_blocks.blocks import Block
from ce_blocks.network import TunDevice, TunSink, TunSource, UdpSink, UdpSource
from ce_blocks.network._udp import feeds_itself


@dataclass(frozen=True)
class DatagramEnds:
    source: Block | None
    sink: Block | None


@contextmanager
def udp_ends(udp_in: str | None, udp_out: str | None, is_here: Callable[[str], bool]) -> Iterator[DatagramEnds]:
    """Every host builds both blocks, and opens those for which ``is_here`` holds, before any radio is touched."""
    source = None
    sink = None
    with ExitStack() as stack:
        if udp_in is not None:
            with _blaming("--udp-in"):
                source = UdpSource(udp_in)
                if is_here("source"):
                    source.open()
                    stack.callback(source.close)
        if udp_out is not None:
            with _blaming("--udp-out"):
                sink = UdpSink(udp_out)
                if is_here("sink"):
                    sink.open()
                    stack.callback(sink.close)
        if source and sink and is_here("source") and is_here("sink") and feeds_itself(source, sink):
            raise ValueError(f"--udp-out {udp_out} sends to --udp-in {udp_in}, so datagrams would go round for ever")
        yield DatagramEnds(source, sink)


@contextmanager
def tun_ends(name: str, is_here: Callable[[str], bool]) -> Iterator[DatagramEnds]:
    if is_here("source") != is_here("sink"):
        raise ValueError("--tun is one device, so the blocks source and sink must share a host")
    device = TunDevice(name)
    if is_here("source"):
        device.open()
    try:
        yield DatagramEnds(TunSource(device), TunSink(device))
    finally:
        device.close()


@contextmanager
def _blaming(option: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None
