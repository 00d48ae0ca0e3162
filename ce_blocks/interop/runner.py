"""Runs one block between sockets. A bad message is refused and counted, and the block goes on."""

import logging
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import zmq

from ce_blocks.blocks import Block, BurstReceiver, LdpcDecoder, LdpcEncoder, Tag
from ce_blocks.blocks._code_words import PartWordError
from ce_blocks.blocks._kernels import load_kernels
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.burst_search import BurstSearch
from ce_blocks.interop import translation
from ce_blocks.interop._pdus import PduTransmitter
from ce_blocks.interop.endpoints import Receiver, Sender
from ce_blocks.interop.ports import Input, Output
from ce_blocks.interop.standalone import work_on
from ce_blocks.maths._jit import streaming

_POLL_MS = 100
_log = logging.getLogger("ce_blocks")


def _load_kernels_for(block: Block) -> None:
    load_kernels(block, translation.to_entries)


class Runner:
    """``strict`` makes the first refusal a failure.

    It stops when its native inputs end, or after the message that brings the items in to ``limit``.
    """

    def __init__(self, block: Block, inputs: dict[str, Input], output: Output, strict: bool, limit: int | None) -> None:
        self._block = block
        self._inputs = inputs
        self._output = output
        self._strict = strict
        self._limit = limit or math.inf
        self._just_refused: set[str] = set()

    def figures(self) -> dict[str, Any]:
        ports = {port.name: dict(+port.counts) for port in (*self._inputs.values(), self._output)}
        return {"ports": ports, "block": self._block.status()}

    def run(self) -> None:
        _load_kernels_for(self._block)
        with streaming():
            self._stream()

    def _stream(self) -> None:
        output = self._output
        ended = False
        output.write(list(self._block.start()))
        while not ended or output.awaited():
            if output.awaited():
                moved = output.flush()
            else:
                moved = self._read_each_wanted()
                ended = self._has_ended()
                if ended:
                    output.write(self._last_items(), end=True)
            if not moved:
                self._wait()

    def _has_ended(self) -> bool:
        streams = [port for name, port in self._inputs.items() if name != "control"]
        return self._block.done or all(port.ended for port in streams) or streams[0].counts["items"] >= self._limit

    def _last_items(self) -> list[Item]:
        """A stream from GNU Radio has no end of its own, so the limit has to end the last burst or word."""
        if isinstance(self._block, BurstReceiver | LdpcEncoder | LdpcDecoder) and not self._inputs["in"].ended:
            return self._end_of("in")
        return []

    def _end_of(self, name: str) -> list[Item]:
        try:
            return list(self._block.end_of(name))
        except PartWordError as error:  # the whole words before it must still go out
            self._refuse(self._inputs[name], error)
            return []

    def _wanted(self) -> list[str]:
        if "control" in self._inputs:  # labels wait in their socket until there is a channel for them
            return ["control", "in"] if getattr(self._block, "ready", True) else ["control"]
        still_open = [name for name, port in self._inputs.items() if not port.ended]
        return [name for name in self._block.wanted() if name in still_open] or still_open

    def _read_each_wanted(self) -> bool:
        """False if nothing had come on any of them."""
        had_message = [self._read(name) for name in self._wanted()]
        return any(had_message)

    def _read(self, name: str) -> bool:
        port = self._inputs[name]
        target = "in" if name == "control" else name
        try:
            items = port.read()
        except ValueError as error:
            self._refuse(port, error)
            return True
        if items is None:
            return False
        self._just_refused.discard(port.name)
        made: list[Item] = []
        faults: list[Exception] = []
        for item in items:
            if isinstance(item, Tag) and (isinstance(self._block, BurstSearch | BurstReceiver) or name == "data"):
                port.counts["tags_left_out"] += 1
                continue
            try:
                made += work_on(self._block, item, target, refuse=faults.append, warn=partial(self._warn, port))
            except (ValueError, TypeError, AttributeError, LookupError) as error:
                faults.append(error)
        for fault in faults:
            self._refuse(port, fault)
        if isinstance(self._block, PduTransmitter) and self._block.waiting == 1 and not faults:
            _log.warning("PDUs are waiting for a channel: set channel, use --control, or put one in a PDU's metadata")
        if port.ended and name != "control":
            made += self._end_of(name)
        self._output.write(made)
        return True

    def _refuse(self, port: Input, error: Exception) -> None:
        port.counts["refused"] += 1
        self._just_refused.add(port.name)
        if self._strict:
            raise ValueError(f"{port.name} refused a message: {error}")
        if port.counts["refused"].bit_count() == 1:  # at each power of two, so that a flood cannot fill the log
            _log.warning("%s refused a message, %d so far: %s", port.name, port.counts["refused"], error)

    def _warn(self, port: Input, doubt: str) -> None:
        port.counts["doubtful"] += 1
        if port.counts["doubtful"] == 1:
            _log.warning("%s: %s", port.name, doubt)

    def _wait(self) -> None:
        awaited: Sequence[Sender | Receiver] = self._output.awaited()
        if not awaited:
            awaited = [socket for name in self._wanted() for socket in self._inputs[name].awaited()]
        events = []
        for socket in awaited:
            optional = socket.name == "--control" and len(awaited) > 1
            # After a refusal, the refusal is what the user has to act on.
            if not optional and socket.name not in self._just_refused:
                socket.say_if_waiting()
            events.append((socket.socket, zmq.POLLOUT if socket.endpoint.pattern == "push" else zmq.POLLIN))
        zmq.zmq_poll(events, _POLL_MS if events else 0)
