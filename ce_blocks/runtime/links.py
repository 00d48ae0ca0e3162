"""The two kinds of link: a queue within one process, and a ZeroMQ socket to anywhere else."""

import logging
import threading
from collections import deque
from typing import Any, Protocol

import zmq

from ce_blocks.blocks.base import Item
from ce_blocks.errors import LinkError
from ce_blocks.runtime import wire

# Plain integers and the bare back end: pyzmq's enums and wrappers cost more than the calls themselves.
_EVENTS = int(zmq.EVENTS)
_READABLE = int(zmq.POLLIN)
_MORE = int(zmq.SNDMORE)
_NO_WAIT = int(zmq.DONTWAIT)
_NO_COPY = False
_Socket: Any = zmq.backend.Socket

Batch = tuple[list[Item], bool]
"""Items, and whether the stream ends after them."""


class _SendingEnd(Protocol):
    abandoned: bool

    @property
    def socket(self) -> zmq.Socket | None: ...

    def put(self, batch: Batch) -> bool: ...


class Queue:
    """Both ends of a link between blocks that take turns in one thread. Items pass as they are."""

    socket = None
    refused = 0
    abandoned = False
    """The reader sets this when it has ended."""

    def __init__(self, capacity: int) -> None:
        self._batches: deque[Batch] = deque()
        self._capacity = capacity

    def put(self, batch: Batch) -> bool:
        """False if the link is full."""
        if len(self._batches) >= self._capacity:
            return False
        self._batches.append(batch)
        return True

    def get(self) -> Batch | None:
        return self._batches.popleft() if self._batches else None


class _ThreadQueue(Queue):
    """A queue from one thread to another. Each end rings the other's bell, on which that thread sleeps when idle."""

    def __init__(self, capacity: int, sender: threading.Event, receiver: threading.Event) -> None:
        super().__init__(capacity)
        self._sender = sender
        self._receiver = receiver

    def put(self, batch: Batch) -> bool:
        taken = super().put(batch)
        if taken:
            self._receiver.set()
        return taken

    def get(self) -> Batch | None:
        batch = super().get()
        if batch is not None:
            self._sender.set()
        return batch


class Outlet:
    abandoned = False  # nothing comes back through the socket to say so

    def __init__(self, socket: zmq.Socket) -> None:
        self.socket = socket
        self._sequence = 0
        self._parts: list[Any] = []

    def put(self, batch: Batch) -> bool:
        """False if the link is full; the same batch must then be offered again."""
        if not self._parts:
            items, end = batch
            self._parts = wire.encode(self._sequence, items, end)
        try:  # only the first part can be refused: a message goes whole or not at all
            for part in self._parts[:-1]:
                _Socket.send(self.socket, part, _MORE | _NO_WAIT, _NO_COPY)
            _Socket.send(self.socket, self._parts[-1], _NO_WAIT, _NO_COPY)
        except zmq.Again:
            return False
        self._sequence += 1
        self._parts = []
        return True


class Inlet:
    """A message that is malformed, or is not the sender's next, is refused and counted.

    One that is missing is a failure.
    """

    def __init__(self, socket: zmq.Socket, name: str) -> None:
        self.socket = socket
        self.refused = 0
        self.abandoned = False
        self._name = name
        self._expected = 0

    def get(self) -> Batch | None:
        if not _Socket.get(self.socket, _EVENTS) & _READABLE:
            return None
        frames = [_Socket.recv(self.socket, 0, _NO_COPY)]
        while frames[-1].more:
            frames.append(_Socket.recv(self.socket, 0, _NO_COPY))
        try:
            message = wire.decode(frames)
            if message.sequence < self._expected:
                raise wire.WireError(f"message {message.sequence} has been seen before")
        except wire.WireError as error:
            self.refused += 1
            if self.refused.bit_count() == 1:  # ever more rarely, so that a flood does not fill the log
                logging.getLogger("ce_blocks").warning(
                    "%s refused a message, %d so far: %s", self._name, self.refused, error
                )
            return [], False
        if message.sequence > self._expected:
            raise LinkError(f"{self._name} expected message {self._expected} and got {message.sequence}")
        self._expected += 1
        return message.items, message.end
