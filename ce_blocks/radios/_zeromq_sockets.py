"""The two sockets that a ZeroMQ radio has for each antenna.

The server transmits by answering its peer's requests for samples, and the client receives by making such requests.
ROUTER and DEALER sockets stand in for REP and REQ, because they can go on when the other side restarts.
"""

import time
from contextlib import suppress

import numpy as np
import zmq

from ce_blocks.errors import LinkError
from ce_blocks.radios._sample_buffer import SampleBuffer

MOST_REPLY = 1 << 16
"""The most samples in one reply."""

MOST_WAITING = 1 << 22
"""When this many samples wait at one antenna, in either direction, the radio asks for no more."""

_MOST_MESSAGE_BYTES = 1 << 25
_RETRY_S = 1.0


def items_requested(request: bytes) -> int:
    """How many items a reply may have. A request is srsRAN's one byte, or GNU Radio's 32-bit count."""
    if len(request) < 4:
        return MOST_REPLY
    count = int.from_bytes(request[:4], "little")
    return min(max(count, 1), MOST_REPLY)


class Server:
    """One antenna's transmitter. Its ``samples`` wait until the peer asks for them."""

    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint
        self.samples = SampleBuffer()
        self.asked_at = time.monotonic()
        self.socket = _open(zmq.ROUTER, endpoint)
        self._request: list[bytes] | None = None
        self._peer: bytes | None = None
        self._to_skip = 0

    def listen(self) -> bool:
        """Take the newest request. Return True if another peer has replaced the one that asked before."""
        earlier_peer = self._peer
        with suppress(zmq.Again):
            while True:
                self._request = self.socket.recv_multipart(zmq.DONTWAIT)
                self.asked_at = time.monotonic()
                self._peer = self._request[0]
        return earlier_peer is not None and earlier_peer != self._peer

    def forget_peer(self) -> None:
        self._request = None
        self._peer = None

    def move_on(self, count: int) -> None:
        """Skip ``count`` samples, even if some of them are still to come. A negative count inserts zeros instead."""
        self._to_skip = max(count, 0)
        if count < 0:
            self.samples.prepend_zeros(-count)

    def answer(self) -> None:
        """Reply to the waiting request, if there is one and there are samples to send."""
        if skipped := min(self._to_skip, self.samples.size):
            self.samples.drop(skipped)
            self._to_skip -= skipped
        if self._request is None or not self.samples.size:
            return
        *envelope, body = self._request
        self._request = None
        count = min(self.samples.size, items_requested(body))
        with suppress(zmq.ZMQError):  # whoever asked has gone, and the samples wait for the next to ask
            self.socket.send_multipart([*envelope, self.samples.peek(count).data], zmq.DONTWAIT)
            self.samples.drop(count)


class Client:
    """One antenna's receiver. ``peer_gone`` is set when the peer disconnects, and the radio clears it."""

    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint
        self.samples = SampleBuffer()
        self.socket = _open(zmq.DEALER, endpoint)
        self.hang_ups = self.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self.peer_gone = False
        self._asked_at: float | None = None

    def fetch(self, ask_for_more: bool) -> None:
        """Add the replies that have come to ``samples``. It never waits."""
        self._notice_hang_ups()
        self._take_replies()
        due = self._asked_at is None or time.monotonic() - self._asked_at > _RETRY_S
        if ask_for_more and due and self.samples.size < MOST_WAITING:
            with suppress(zmq.Again):
                self.socket.send_multipart([b"", b"\xff"], zmq.DONTWAIT)  # REQ's empty envelope, and srsRAN's one byte
                self._asked_at = time.monotonic()

    def close(self) -> None:
        if not self.socket.closed:
            # A hang-up with nobody left to hear of it would block ZeroMQ's thread, and so every socket in the process.
            self.socket.disable_monitor()
        self.socket.close()
        self.hang_ups.close()

    def _notice_hang_ups(self) -> None:
        with suppress(zmq.Again):
            while True:
                self.hang_ups.recv_multipart(zmq.DONTWAIT)
                self.peer_gone = True

    def _take_replies(self) -> None:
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
