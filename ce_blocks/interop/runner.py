"""Runs one block between sockets. A bad message is refused and counted, and the block goes on."""

import logging
import math
from typing import Any

import zmq

from ce_blocks.blocks import Block, Tag
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.burst_search import BurstSearch
from ce_blocks.interop.ports import Input, Output
from ce_blocks.interop.standalone import work_on

_log = logging.getLogger("ce_blocks")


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

    def figures(self) -> dict[str, Any]:
        ports = {port.name: dict(+port.counts) for port in (*self._inputs.values(), self._output)}
        return {"ports": ports, "block": self._block.status()}

    def run(self) -> None:
        output = self._output
        ended = False
        output.write(list(self._block.start()))
        while not ended or output.awaited():
            if output.awaited():
                moved = output.flush()
            else:
                moved = any([self._read(name) for name in self._wanted()])  # noqa: C419
                streams = [port for name, port in self._inputs.items() if name != "control"]
                if (
                    ended := self._block.done
                    or all(port.ended for port in streams)
                    or streams[0].counts["items"] >= self._limit
                ):
                    output.write([], end=True)
            if not moved:
                self._wait()

    def _wanted(self) -> list[str]:
        if "control" in self._inputs:  # labels wait in their socket until there is a channel for them
            return ["control", "in"] if getattr(self._block, "ready", True) else ["control"]
        still_open = [name for name, port in self._inputs.items() if not port.ended]
        return [name for name in self._block.wanted() if name in still_open] or still_open

    def _read(self, name: str) -> bool:
        port = self._inputs[name]
        target = "in" if name == "control" else name
        try:
            items = port.read()
        except ValueError as error:
            self._refuse(port, error)
            return True
        made = list[Item]()
        faults = list[Exception]()
        for item in items or ():
            if isinstance(item, Tag) and (isinstance(self._block, BurstSearch) or name == "data"):
                port.counts["tags_left_out"] += 1
                continue
            try:
                made += work_on(self._block, item, port=target, refuse=faults.append)
            except (ValueError, TypeError, AttributeError, LookupError) as error:
                faults.append(error)
        for fault in faults:
            self._refuse(port, fault)
        self._output.write([*made, *(self._block.end_of(target) if port.ended and name != "control" else ())])
        return items is not None

    def _refuse(self, port: Input, error: Exception) -> None:
        port.counts["refused"] += 1
        if self._strict:
            raise ValueError(f"{port.name} refused a message: {error}")
        if port.counts["refused"].bit_count() == 1:
            _log.warning("%s refused a message, %d so far: %s", port.name, port.counts["refused"], error)

    def _wait(self) -> None:
        blocked = self._output.awaited()
        receivers = [] if blocked else [socket for name in self._wanted() for socket in self._inputs[name].awaited()]
        for socket in (*blocked, *receivers):
            if socket.name != "--control" or len(receivers) == 1:
                socket.say_if_waiting()
        events = [
            (s.socket, zmq.POLLOUT if s.endpoint.pattern == "push" else zmq.POLLIN) for s in (*blocked, *receivers)
        ]
        zmq.zmq_poll(events, 100 * bool(events))
