"""A virtual radio over ZeroMQ, as srsRAN has it: a REP and a REQ socket for each antenna, and raw complex64.

There are no timestamps. Time is the sample count, so silence is sent as zeros. ROUTER and DEALER sockets stand in for
REP and REQ, because they can go on when the other side restarts.
"""

import logging
import re
import time as clock
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import zmq
from numpy.typing import NDArray

from ce_blocks.errors import LinkError
from ce_blocks.maths import checks
from ce_blocks.radios._sample_buffer import SampleBuffer
from ce_blocks.radios.base import Radio

MOST_REPLY = 1 << 16
_MOST_WAITING = 1 << 22
"""Samples at one antenna, in either direction, beyond which no more are asked for."""

_MOST_MESSAGE_BYTES = 1 << 25
_RETRY_S = 1.0
_STALL_S = 2.0
_log = logging.getLogger("ce_blocks")


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach a socket that is bound there.

    >>> is_local("tcp://127.0.0.1:2000"), is_local("tcp://*:2000")
    (True, False)
    """
    return re.fullmatch(r"ipc://.*|tcp://(127\.\d+\.\d+\.\d+|localhost|lo|\[::1\]):[^;]*", endpoint) is not None


def items_requested(request: bytes) -> int:
    """How many items a reply may have. A request is srsRAN's one byte, or GNU Radio's 32-bit count."""
    return min(max(int.from_bytes(request[:4], "little"), 1), MOST_REPLY) if len(request) >= 4 else MOST_REPLY


class _Server:
    """One antenna's transmitter."""

    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint
        self.samples = SampleBuffer()
        self.asked_at = clock.monotonic()
        self.socket = _open(zmq.ROUTER, endpoint)
        self._request: list[bytes] | None = None
        self._peer: bytes | None = None
        self._to_skip = 0

    def listen(self) -> bool:
        """Take the newest request. True if another peer has replaced the one that asked before."""
        before = self._peer
        with suppress(zmq.Again):
            while True:
                self._request = self.socket.recv_multipart(zmq.DONTWAIT)
                self.asked_at = clock.monotonic()
                self._peer = self._request[0]
        return before not in (None, self._peer)

    def forget_peer(self) -> None:
        self._request = None
        self._peer = None

    def move_on(self, count: int) -> None:
        """Skip ``count`` samples, those still to come included. A negative count goes back, over zeros."""
        self._to_skip = max(count, 0)
        if count < 0:
            self.samples.prepend_zeros(-count)

    def answer(self) -> None:
        if skipped := min(self._to_skip, self.samples.size):
            self.samples.drop(skipped)
            self._to_skip -= skipped
        if self._request is None or not self.samples.size:
            return
        (*envelope, body) = self._request
        self._request = None
        count = min(self.samples.size, items_requested(body))
        with suppress(zmq.ZMQError):  # whoever asked has gone, and the samples wait for the next to ask
            self.socket.send_multipart([*envelope, self.samples.peek(count).data], zmq.DONTWAIT)
            self.samples.drop(count)


class _Client:
    """One antenna's receiver."""

    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint
        self.samples = SampleBuffer()
        self.socket = _open(zmq.DEALER, endpoint)
        self.hang_ups = self.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self.peer_gone = False
        self._asked_at: float | None = None

    def fetch(self, more: bool) -> None:
        with suppress(zmq.Again):
            while True:
                self.hang_ups.recv_multipart(zmq.DONTWAIT)
                self.peer_gone = True
        with suppress(zmq.Again):
            while True:
                reply = self.socket.recv_multipart(zmq.DONTWAIT)[-1]
                self._asked_at = None
                if len(reply) % 8:
                    raise LinkError(
                        f"{self.endpoint} sent {len(reply)} bytes, which is not whole complex64 samples: "
                        "set it to fc32, without tags"
                    )
                self.samples.add(np.frombuffer(reply, np.complex64))
        due = self._asked_at is None or clock.monotonic() - self._asked_at > _RETRY_S
        if more and due and self.samples.size < _MOST_WAITING:
            with suppress(zmq.Again):
                self.socket.send_multipart([b"", b"\xff"], zmq.DONTWAIT)
                self._asked_at = clock.monotonic()


class ZmqRadio(Radio):
    """It binds ``tx_endpoints`` and connects to ``rx_endpoints``.

    ``tail`` zeros follow its last burst, for the other end to finish on. Both ends wait for each other's samples, so
    those that a restarted peer took with it would stall the link: after a stall, ``nudge`` zeros are received, once.

    A restarted peer counts both of its streams from zero. It is therefore served from the time at which its
    predecessor's samples ended, or else each restart would add to the delay between a pilot and its answer.
    """

    def __init__(self, tx_endpoints: Sequence[str], rx_endpoints: Sequence[str], tail: int = 0, nudge: int = 0) -> None:
        self.channels = len(tx_endpoints)
        self._endpoints = (tx_endpoints, rx_endpoints)
        self._tail = tail
        self._nudge = nudge
        self._servers: list[_Server] = []
        self._clients: list[_Client] = []
        self._committed = 0
        self._received = 0
        self._stalls = 0
        self._peer_ended_at: int | None = None
        self._moved_at: float | None = None
        self._heard = False
        self._ending = False

    def open(self) -> None:
        if not self._servers:
            self._servers = [_Server(endpoint) for endpoint in self._endpoints[0]]
            self._clients = [_Client(endpoint) for endpoint in self._endpoints[1]]
            self._moved_at = clock.monotonic()

    def close(self) -> None:
        for socket in (*self.alarms(), *(client.hang_ups for client in self._clients)):
            socket.close()

    def transmit(self, time: int, samples: NDArray[np.complex64]) -> None:
        samples = np.array(checks.antenna_streams("samples", samples, self.channels), np.complex64)
        if time < self._committed:
            raise ValueError(f"the burst at time {time} is in the past: the radio has sent up to {self._committed}")
        for server, row in zip(self._servers, samples, strict=True):
            server.samples.add(np.broadcast_to(np.complex64(0), time - self._committed))
            server.samples.add(row)
        self._committed = time + samples.shape[1]
        self._serve()

    def silent_until(self, time: int) -> None:
        if time > self._committed:
            self.transmit(time, np.empty((self.channels, 0), np.complex64))

    def end_transmit(self) -> None:
        self.silent_until(self._committed + self._tail)
        self._ending = True

    def receive(self) -> NDArray[np.complex64] | None:
        self._serve()
        for client in self._clients:
            client.fetch(more=max(server.samples.size for server in self._servers) < _MOST_WAITING)
        if all(client.peer_gone for client in self._clients):  # it may have sent more on one antenna than on another
            least = min(client.samples.size for client in self._clients)
            for client in self._clients:
                client.samples.keep(least)
                client.peer_gone = False
            self._peer_ended_at = self._received + least
        if count := min(MOST_REPLY, *(client.samples.size for client in self._clients)):
            samples = np.stack([client.samples.peek(count) for client in self._clients])
            for client in self._clients:
                client.samples.drop(count)
            self._received += count
            self._moved_at = clock.monotonic()
            self._heard = True
            return samples
        if self._moved_at is None or self._ending or clock.monotonic() - self._moved_at < _STALL_S:
            return None
        self._moved_at = None
        self._stalls = self._stalls + self._heard
        _log.info("waiting for samples from %s", ", ".join(c.endpoint for c in self._clients if not c.samples.size))
        return np.zeros((self.channels, self._nudge), np.complex64) if self._nudge and self._heard else None

    @property
    def ended(self) -> bool:
        now = clock.monotonic()
        return self._ending and all(not s.samples.size or now - s.asked_at > _STALL_S for s in self._servers)

    def alarms(self) -> list[Any]:
        return [server.socket for server in self._servers] + [client.socket for client in self._clients]

    def status(self) -> dict[str, Any]:
        return {"events": {"stalls": self._stalls}}

    def _serve(self) -> None:
        replaced = [server.listen() for server in self._servers]
        if any(replaced):  # the old peer may have taken more from one antenna than from another
            least = min(server.samples.size for server in self._servers)
            for server, has_heard in zip(self._servers, replaced, strict=True):
                server.samples.drop(server.samples.size - least)
                if not has_heard:
                    server.forget_peer()
                if self._peer_ended_at is not None:
                    server.move_on(self._peer_ended_at - (self._committed - least))
            self._peer_ended_at = None
        for server in self._servers:
            server.answer()


def _open(kind: int, endpoint: str) -> zmq.Socket:
    socket: zmq.Socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.maxmsgsize = _MOST_MESSAGE_BYTES
    socket.hwm = 16
    try:
        if kind == zmq.ROUTER:
            socket.router_mandatory = True
            socket.bind(endpoint)
        else:
            socket.connect(endpoint)
    except zmq.ZMQError as error:
        raise LinkError(f"cannot use the endpoint {endpoint}: {zmq.strerror(error.errno or 0)}") from None
    return socket
