"""The node of a block that has worker threads. Other blocks' nodes pay nothing for them."""

import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import zmq

from ce_blocks.blocks._parallel import Backlog, ParallelBlock
from ce_blocks.blocks.base import Item
from ce_blocks.runtime.scheduler import Node


class _Alarm:
    """A bell that can cut a poll short."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._reader.settimeout(0)
        self._writer.settimeout(0)

    def fileno(self) -> int:
        return self._reader.fileno()

    def set(self) -> None:
        with suppress(OSError):  # it is ringing already, or the run is over
            self._writer.send(b"\0")

    def clear(self) -> None:
        with suppress(BlockingIOError):
            self._reader.recv(4096)

    def close(self) -> None:
        self._writer.close()
        self._reader.close()


class ParallelNode(Node):
    """It passes on what the workers make as soon as that is ready, and takes no input while they have enough to do."""

    block: ParallelBlock
    _backlog: Backlog
    _alarm: _Alarm | None = None
    _shares_the_interpreter = True
    _moves_only_on_input = False

    @contextmanager
    def _running(self, bell: threading.Event | None) -> Iterator[None]:
        with ExitStack() as stack:
            if bell is None:
                self._alarm = stack.enter_context(closing(_Alarm()))
                wake = self._alarm.set
            else:
                wake = bell.set
            self._backlog = stack.enter_context(self.block._working_in_parallel(on_ready=wake))
            yield

    def figures(self) -> dict[str, Any]:
        seconds = self._backlog.worker_seconds
        return super().figures() | {"busy_seconds": self.busy_seconds + seconds, "worker_seconds": seconds}

    def step(self) -> bool:
        if self._unsent:
            return self._flush()
        moved = self._backlog.ready and self._emit([])
        if self._unsent or self._waits_for_workers:
            return moved
        return super().step() or moved

    def awaited(self) -> list[tuple[Any, int]] | None:
        if self._unsent or not self._backlog:
            return super().awaited()
        links = [] if self._waits_for_workers else super().awaited()
        if self._alarm is None:
            return links
        self._alarm.clear()
        if self._backlog.ready:  # it became so after the last step
            self._alarm.set()
        return [*(links or ()), (self._alarm.fileno(), int(zmq.POLLIN))]

    @property
    def _waits_for_workers(self) -> bool:
        return self._backlog.full or (bool(self._backlog) and super()._has_no_more())

    def _has_no_more(self) -> bool:
        return super()._has_no_more() and not self._backlog

    def _emit(self, items: list[Item]) -> bool:
        self._backlog.add(items)
        return super()._emit(self._backlog.take())
