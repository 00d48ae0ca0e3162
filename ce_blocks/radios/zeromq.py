"""A virtual radio over ZeroMQ, as srsRAN has it: a REP and a REQ socket for each antenna, and raw complex64.

There are no timestamps. Time is the sample count, so silence is sent as zeros.
"""

import logging
import re
import time as clock
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths import checks
from ce_blocks.radios._zeromq_sockets import MOST_REPLY, MOST_WAITING, Client, Server, items_requested
from ce_blocks.radios.base import Radio

__all__ = ["MOST_REPLY", "ZmqRadio", "is_local", "items_requested"]

_STALL_S = 2.0
_log = logging.getLogger("ce_blocks")


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach a socket that is bound there.

    >>> is_local("tcp://127.0.0.1:2000"), is_local("tcp://*:2000")
    (True, False)
    """
    return re.fullmatch(r"ipc://.*|tcp://(127\.\d+\.\d+\.\d+|localhost|lo|\[::1\]):[^;]*", endpoint) is not None


class ZmqRadio(Radio):
    """A radio that binds ``tx_endpoints`` and connects to ``rx_endpoints``, with one of each for every antenna.

    It sends ``tail`` zeros after its last burst, so that the other end has samples to finish on.

    Each end waits for the other's samples, so the link would stall if a peer restarted and took some with it. To get
    it moving again, ``receive`` returns ``nudge`` zeros once after each stall.

    A restarted peer counts both of its streams from zero. It is therefore served from the time at which its
    predecessor's samples ended, or else each restart would add to the delay between a pilot and its answer.
    """

    def __init__(self, tx_endpoints: Sequence[str], rx_endpoints: Sequence[str], tail: int = 0, nudge: int = 0) -> None:
        self.channels = len(tx_endpoints)
        self._tx_endpoints = tx_endpoints
        self._rx_endpoints = rx_endpoints
        self._tail = tail
        self._nudge = nudge
        self._servers: list[Server] = []
        self._clients: list[Client] = []
        self._committed = 0  # the time up to which samples have been queued to send
        self._received = 0
        self._stalls = 0
        self._peer_ended_at: int | None = None
        self._moved_at: float | None = None  # when samples last came; None during a stall
        self._heard = False
        self._ending = False

    def open(self) -> None:
        if not self._servers:
            self._servers = [Server(endpoint) for endpoint in self._tx_endpoints]
            self._clients = [Client(endpoint) for endpoint in self._rx_endpoints]
            self._moved_at = clock.monotonic()

    def close(self) -> None:
        for server in self._servers:
            server.socket.close()
        for client in self._clients:
            client.close()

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
        has_room = max(server.samples.size for server in self._servers) < MOST_WAITING
        for client in self._clients:
            client.fetch(ask_for_more=has_room)
        if all(client.peer_gone for client in self._clients):
            self._trim_after_hang_up()
        count = min(self._ready_samples(), MOST_REPLY)
        if not count:
            return self._nudge_if_stalled()
        samples = np.stack([client.samples.peek(count) for client in self._clients])
        for client in self._clients:
            client.samples.drop(count)
        self._received += count
        self._moved_at = clock.monotonic()
        self._heard = True
        return samples

    @property
    def ended(self) -> bool:
        """True after ``end_transmit``, once the peer has taken every sample or has stopped asking."""
        if not self._ending:
            return False
        now = clock.monotonic()
        return all(not server.samples.size or now - server.asked_at > _STALL_S for server in self._servers)

    def alarms(self) -> list[Any]:
        return [server.socket for server in self._servers] + [client.socket for client in self._clients]

    def status(self) -> dict[str, Any]:
        return {"events": {"stalls": self._stalls}}

    def _ready_samples(self) -> int:
        """How many samples wait at every antenna's receiver."""
        return min(client.samples.size for client in self._clients)

    def _trim_after_hang_up(self) -> None:
        """Keep the antennas in step, as the peer that left may have sent more on one than on another."""
        ready = self._ready_samples()
        for client in self._clients:
            client.samples.keep(ready)
            client.peer_gone = False
        self._peer_ended_at = self._received + ready

    def _nudge_if_stalled(self) -> NDArray[np.complex64] | None:
        if self._moved_at is None or self._ending or clock.monotonic() - self._moved_at < _STALL_S:
            return None
        self._moved_at = None
        silent = [client.endpoint for client in self._clients if not client.samples.size]
        _log.info("waiting for samples from %s", ", ".join(silent))
        if not self._heard:  # a peer that has not started yet is no stall
            return None
        self._stalls += 1
        return np.zeros((self.channels, self._nudge), np.complex64) if self._nudge else None

    def _serve(self) -> None:
        has_new_peer = [server.listen() for server in self._servers]
        if any(has_new_peer):
            self._realign_for_new_peer(has_new_peer)
        for server in self._servers:
            server.answer()

    def _realign_for_new_peer(self, has_new_peer: list[bool]) -> None:
        """Keep the antennas in step, as the old peer may have taken more from one than from another."""
        unsent = min(server.samples.size for server in self._servers)
        next_time = self._committed - unsent
        for server, has_heard_it in zip(self._servers, has_new_peer, strict=True):
            server.samples.drop(server.samples.size - unsent)
            if not has_heard_it:
                server.forget_peer()
            if self._peer_ended_at is not None:
                server.move_on(self._peer_ended_at - next_time)
        self._peer_ended_at = None
