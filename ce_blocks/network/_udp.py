"""Datagrams from and to UDP sockets."""

import errno
import logging
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ce_blocks.blocks.base import Block
from ce_blocks.network._address import address_of, parse_address
from ce_blocks.network._datagram_blocks import MOST_DATAGRAM_BYTES, DatagramSink, DatagramSource

_BUFFER_BYTES = 1 << 20  # for what comes while the other blocks have their turn; the system may grant less
# Linux's SO_MEMINFO ends with a socket's drops. SO_RXQ_OVFL would tell of them only with the next datagram.
_SO_MEMINFO = 55
_MEMINFO = struct.Struct("9I")
_ADVICE = {errno.EADDRINUSE: "another program has that port", errno.EADDRNOTAVAIL: "it is no address of this machine"}

_log = logging.getLogger("ce_blocks")


class _UdpBlock(Block):
    _socket: socket.socket
    _is_open = False

    def __init__(self, address: str | int) -> None:
        self._address = parse_address(str(address))

    def open(self) -> None:
        """Open the socket now, or raise ``ValueError``. Otherwise it is opened when the flowgraph starts."""
        if not self._is_open:
            self._socket = self._open_socket()
            self._is_open = True

    def close(self) -> None:
        """Undo ``open``."""
        if self._is_open:
            self._socket.close()
            self._is_open = False

    def before_start(self) -> None:
        self.open()

    def _open_socket(self) -> socket.socket:
        raise NotImplementedError


class UdpSource(_UdpBlock, DatagramSource):
    """Out: a ``LinkDatagram`` for each datagram that comes to ``address``, until the flowgraph is stopped.

    The address is ``HOST:PORT``, or ``PORT`` for loopback. With port 0 the system chooses one, which is logged. The
    status has ``datagrams_read``, and on Linux ``datagrams_overrun``: those that found the socket's buffer full.
    """

    _dropped: int | None = None

    def alarms(self) -> list[Any]:
        return [self._socket.fileno()]

    def _open_socket(self) -> socket.socket:
        family, place = self._address.resolve()
        if address_of(place).ip.is_multicast:
            raise ValueError(f"cannot listen on {self._address}: it is a multicast address, and no group is joined")
        opened = _new_socket(family, lambda new: new.bind(place), failure=f"cannot listen on {self._address}")
        bound = address_of(opened.getsockname())
        reach = "" if bound.ip.is_loopback else ", from any machine that can reach it"
        _log.info("taking datagrams at %s%s", bound, reach)
        return opened

    def _read(self) -> bytes:
        return self._socket.recv(MOST_DATAGRAM_BYTES)

    def _overrun(self) -> int | None:
        if self._is_open and sys.platform == "linux":
            with suppress(OSError, struct.error):  # a kernel before 4.12
                figures = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
                self._dropped = _MEMINFO.unpack(figures)[-1]
        return self._dropped


class UdpSink(_UdpBlock, DatagramSink):
    """In: ``LinkDatagram`` tags, each of which is sent to ``address``. All other items are passed over.

    The address is ``HOST:PORT``, or ``PORT`` for loopback. The status counts each datagram once: in
    ``datagrams_written``, in ``datagrams_too_large_to_write``, or in ``datagrams_not_written`` if the system had no
    room or no route for it, or learnt that nobody was listening.
    """

    def __init__(self, address: str | int) -> None:
        super().__init__(address)
        if self._address.port == 0:
            raise ValueError(f"cannot send to {self._address}: the port must be from 1 to 65535")

    def status(self) -> dict[str, Any]:
        if self._is_open:
            self._count_bounce()
        return super().status()

    def _open_socket(self) -> socket.socket:
        family, place = self._address.resolve()
        if address_of(place).ip.is_unspecified:
            raise ValueError(f"cannot send to {self._address}: name one machine, or give the port alone for this one")
        # Only a connected socket is told that nobody listens.
        return _new_socket(family, lambda new: new.connect(place), failure=f"cannot send to {self._address}")

    def _write(self, data: bytes) -> None:
        self._count_bounce()  # or the system would refuse this datagram, to report the last one
        self._socket.send(data)

    def _count_bounce(self) -> None:
        if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) and self._written:
            self._written -= 1
            self._not_written += 1


def feeds_itself(source: UdpSource, sink: UdpSink) -> bool:
    """Whether what ``sink`` sends would come to ``source``. Both are open."""
    listening = address_of(source._socket.getsockname())
    target = address_of(sink._socket.getpeername())
    if listening.port != target.port:
        return False
    if not listening.ip.is_unspecified:
        return listening.ip == target.ip
    # To reach one of this machine's own addresses, the system sends from that address.
    is_local = target.ip.is_loopback or target.ip == address_of(sink._socket.getsockname()).ip
    return is_local and listening.ip.version >= target.ip.version  # [::] hears IPv4 too


def _new_socket(family: int, attach: Callable[[socket.socket], None], failure: str) -> socket.socket:
    try:
        new = socket.socket(family, socket.SOCK_DGRAM)
        try:
            attach(new)
        except OSError:
            new.close()
            raise
    except OSError as error:
        raise ValueError(f"{failure}: {_ADVICE.get(error.errno or 0, error.strerror)}") from None
    new.setblocking(False)
    for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        with suppress(OSError):
            new.setsockopt(socket.SOL_SOCKET, buffer, _BUFFER_BYTES)
    return new
