"""Runs the blocks of one thread in turn, so that they never contend for the interpreter."""

import traceback
from collections.abc import Callable, Iterable
from typing import Any

import zmq

from ce_blocks.blocks.base import Block, Item
from ce_blocks.errors import BlockError, LinkError
from ce_blocks.runtime import wire

# Plain integers: arithmetic on pyzmq's enums costs more than the calls themselves.
_EVENTS, _READABLE, _WRITABLE, _MORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.POLLOUT), int(zmq.SNDMORE)
_SOURCE_POLL_MS, _POLL_MS = 2, 100
_Socket: Any = zmq.backend.Socket
_NO_WAIT = int(zmq.DONTWAIT)


class Node:
    """A block with its sockets. It takes no input while its last output waits for room: that is the back-pressure."""

    def __init__(self, name: str, block: Block) -> None:
        self.name, self.block = name, block
        self.inputs: dict[str, Any] = {}
        self.outputs: list[Any] = []
        self.items_after_done = 0
        self._expected = dict.fromkeys(block.inputs, 0)
        self._sequence = 0
        self._parts: list[Any] = []
        self._unsent: list[Any] = []
        self._started = self._ended = False

    @property
    def finished(self) -> bool:
        return self._ended and not self._unsent and not self.inputs

    def guarded(self, action: Callable[[], Any]) -> Any:
        """Call ``action``, and blame this block for whatever it raises."""
        try:
            return action()
        except (ValueError, LinkError, OSError) as error:
            raise BlockError(self.name, str(error), traceback.format_exc()) from error
        except BaseException as error:
            raise BlockError(self.name, f"{type(error).__name__}: {error}", traceback.format_exc()) from error

    def step(self) -> bool:
        """Do what can be done without waiting on a socket; False if that is nothing."""
        if self._unsent:
            return self._flush()
        if not self._started:
            self._started = True
            return self._emit(self.block.start()) or True
        if not self.block.inputs:
            return not self._ended and self._emit(self.block.produce())
        moved = False
        for port in self._wanted():
            if not self._unsent and _Socket.get(self.inputs[port], _EVENTS) & _READABLE:
                self._read(port)
                moved = True
        return moved

    def awaited(self) -> list[tuple[Any, int]]:
        if self._unsent:
            return [(socket, _WRITABLE) for socket in self._unsent]
        return [(self.inputs[port], _READABLE) for port in self._wanted()]

    def _wanted(self) -> list[str]:
        wanted = () if self._ended else self.block.wanted()
        return [port for port in wanted if port in self.inputs] or list(self.inputs)

    def _read(self, port: str) -> None:
        socket = self.inputs[port]
        frames = [_Socket.recv(socket, 0, False)]
        while frames[-1].more:
            frames.append(_Socket.recv(socket, 0, False))
        message = wire.decode(frames)
        if message.sequence != self._expected[port]:
            raise LinkError(f"input {port} expected message {self._expected[port]} and got {message.sequence}")
        self._expected[port] += 1
        items: list[Item] = []
        for item in message.items:
            if self.block.done:
                self.items_after_done += 1
            else:
                items += self.block.work(item, port)
        if message.end:
            del self.inputs[port]
            if not self.block.done:
                items += self.block.end_of(port)
        if not self._ended:
            self._emit(items)

    def _emit(self, output: Iterable[Item]) -> bool:
        items = list(output)
        self._ended = self.block.done or bool(self.block.inputs and not self.inputs)
        if not items and not self._ended:
            return False
        if self.outputs:
            self._parts, self._unsent = wire.encode(self._sequence, items, self._ended), self.outputs
            self._sequence += 1
            self._flush()
        return True

    def _flush(self) -> bool:
        waiting = []
        for socket in self._unsent:
            try:  # only the first part can be refused: a message goes whole or not at all
                for part in self._parts[:-1]:
                    _Socket.send(socket, part, _MORE | _NO_WAIT, False)
                _Socket.send(socket, self._parts[-1], _NO_WAIT, False)
            except zmq.Again:
                waiting.append(socket)
        moved, self._unsent = len(waiting) < len(self._unsent), waiting
        return moved


def run_nodes(nodes: list[Node], each_turn: Callable[[], None]) -> None:
    while nodes := [node for node in nodes if not node.finished]:
        moved = [node.guarded(node.step) for node in nodes]
        if not any(moved):
            awaited = [node.guarded(node.awaited) for node in nodes]
            zmq.zmq_poll([pair for pairs in awaited for pair in pairs], _POLL_MS if all(awaited) else _SOURCE_POLL_MS)
        each_turn()
