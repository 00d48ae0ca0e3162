"""The blocks that join a flowgraph to this machine's network: datagrams over UDP, and IP packets through TUN."""

from ce_blocks.network._tun import TunDevice, TunSink, TunSource
from ce_blocks.network._udp import UdpSink, UdpSource

__all__ = ["TunDevice", "TunSink", "TunSource", "UdpSink", "UdpSource"]
