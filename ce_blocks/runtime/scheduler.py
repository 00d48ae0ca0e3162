"""Runs the blocks of one thread in turn, so that they never contend for the interpreter."""

import logging
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from itertools import filterfalse
from operator import attrgetter
from time import perf_counter, sleep, thread_time
from typing import Any

import numpy as np
import zmq

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Tag
from ce_blocks.errors import BlockError, LinkError
from ce_blocks.runtime import wire
from ce_blocks.runtime.links import Batch, Inlet, Queue, _SendingEnd

_READABLE = int(zmq.POLLIN)
_WRITABLE = int(zmq.POLLOUT)
_SOURCE_POLL_MS = 2
_POLL_MS = 100
_PLAIN_OUTPUTS = (list, tuple)
_is_finished = attrgetter("finished")


class Node:
    """A block with its links. It takes no input while its last output waits for room: that is the back-pressure."""

    _shares_the_interpreter = False
    _moves_only_on_input = True

    def __init__(self, name: str, block: Block) -> None:
        self.name = name
        self.block = block
        self.inputs: dict[str, Queue | Inlet] = {}
        self.outputs: list[_SendingEnd] = []
        self.items_after_done = 0
        self.busy_seconds = 0.0
        self.finished = False
        self._open = list(block.inputs)
        self._batch: Batch = ([], False)
        self._unsent: list[_SendingEnd] = []
        self._started = False
        self._ended = False
        self._warned_of_array = False
        self._sole_input: deque[Batch] | None = None
        """The batches in its queue, while nothing else can make the node move. A turn then feeds it from there."""
        self._route: list[Node] = []
        """The nodes that take the parts of its bursts to the radio. They go before all others while it ``_hurries``."""
        self._hurries = False

    def guarded(self, action: Callable[[], Any]) -> Any:
        """Call ``action``, and blame this block for whatever it raises."""
        try:
            return action()
        except BaseException as error:
            raise self.blame(error) from error

    def blame(self, error: BaseException) -> BlockError:
        explains_itself = isinstance(error, ValueError | LinkError | OSError)
        cause = str(error) if explains_itself else f"{type(error).__name__}: {error}"
        return BlockError(self.name, cause, trace=traceback.format_exc())

    def figures(self) -> dict[str, Any]:
        refused = sum(link.refused for link in self.inputs.values())
        return {
            "busy_seconds": self.busy_seconds,
            "refused_messages": refused,
            "items_after_done": self.items_after_done,
        }

    def step(self) -> bool:
        """Do what can be done without waiting on a link; False if that is nothing."""
        if self._unsent:
            return self._flush()
        if not self._started:
            self._started = True
            self._emit(list(self._checked(self.block.start(), "start")))
            return True
        if not self.block.inputs:
            if self.block.endless and all(link.abandoned for link in self.outputs):
                self.block.done = True
            return not self._ended and self._emit(list(self._checked(self.block.produce(), "produce")))
        moved = False
        ports = self._open if len(self._open) < 2 else self._wanted()
        for port in ports:
            if self._unsent:
                break
            batch = self.inputs[port].get()
            if batch is not None:
                self._work(port, batch)
                moved = True
        if len(self._open) == 1:
            self._watch_sole_input()
        return moved

    def awaited(self) -> list[tuple[Any, int]] | None:
        """What to poll for before another step; None for a source that must be asked again and again."""
        if self._unsent:
            return [(link.socket, _WRITABLE) for link in self._unsent if link.socket]
        if not self.block.inputs:
            alarms = self.block.alarms()
            return None if alarms is None else [(alarm, _READABLE) for alarm in alarms]
        links = [self.inputs[port] for port in self._wanted()]
        return [(link.socket, _READABLE) for link in links if link.socket]

    def _meet(self, nodes: list["Node"]) -> None:
        """Called before the first step, with all the nodes of this thread in their order."""

    def _running(self, bell: threading.Event | None) -> AbstractContextManager[None]:
        """Holds what the node needs only while it is being stepped."""
        return nullcontext()

    def _watch_sole_input(self) -> None:
        link = self.inputs[self._open[0]]
        if self._moves_only_on_input and not self._unsent and type(link) is Queue:
            self._sole_input = link._batches

    def _has_no_more(self) -> bool:
        return self.block.done or (bool(self.block.inputs) and not self._open)

    def _wanted(self) -> list[str]:
        wanted = () if self._ended else self.block.wanted()
        return [port for port in wanted if port in self._open] or list(self._open)

    def _work(self, port: str, batch: Batch) -> None:
        given, end = batch
        block = self.block
        items: list[Item] = []
        for item in given:
            if block.done:
                self.items_after_done += 1
                continue
            output = block.work(item, port)
            items += output if type(output) in _PLAIN_OUTPUTS else self._checked(output, "work")
        if end:
            self._open = [other for other in self._open if other != port]
            if not block.done:
                items += self._checked(block.end_of(port), "end_of")
        if self._ended:
            self.finished = not self._open
        else:
            self._emit(items)

    def _checked(self, output: Iterable[Item] | None, method: str) -> Iterable[Item]:
        """Two slips in a block of one's own, which would otherwise fail without a hint, or in the next block."""
        if output is None:
            raise ValueError(f"{method}() returned None: return a list of items, or () if there are none")
        if isinstance(output, np.ndarray) and not self._warned_of_array:
            self._warned_of_array = True
            logging.getLogger("ce_blocks").warning(
                "%s: %s() returned an array, so each row is one item. To pass it on whole, return [array]",
                self.name,
                method,
            )
        return output

    def _emit(self, items: list[Item]) -> bool:
        if (self.block.done or not self._open) and self._has_no_more():
            self._ended = True
            for inlet in self.inputs.values():
                inlet.abandoned = True
        elif not items:
            return False
        if self.outputs:
            items = [item if isinstance(item, Tag) else wire.frozen(np.asarray(item)) for item in items]
        self._offer(self.outputs, (items, self._ended))
        return True

    def _flush(self) -> bool:
        links = self._unsent
        self._unsent = []
        self._offer(links, self._batch)
        return len(self._unsent) < len(links)

    def _offer(self, links: list[_SendingEnd], batch: Batch) -> None:
        for link in links:
            if not link.put(batch):
                self._unsent.append(link)
                self._batch = batch
                self._sole_input = None
        if self._ended:
            self.finished = not self._unsent and not self._open


def run_nodes(nodes: list[Node], each_turn: Callable[[], None], bell: threading.Event | None = None) -> None:
    """Step ``nodes`` until all have finished. Other threads set ``bell`` when they use a queue shared with these."""
    with ExitStack() as stack:
        for node in nodes:
            node._meet(nodes)
            stack.enter_context(node._running(bell))
        _take_turns(nodes, each_turn, bell)


def _take_turns(nodes: list[Node], each_turn: Callable[[], None], bell: threading.Event | None) -> None:
    # A block is not busy while it waits on the outside world, or for a worker thread to let go of the interpreter.
    clock = thread_time if any(node.block.waits or node._shares_the_interpreter for node in nodes) else perf_counter
    leaders = [node for node in nodes if node._route]
    while nodes := list(filterfalse(_is_finished, nodes)):
        if not _turn(nodes, clock):
            _idle(nodes, bell)
        for node in leaders:
            while node._hurries and _turn(node._route, clock):
                pass
        each_turn()


def _turn(nodes: list[Node], clock: Callable[[], float]) -> bool:
    """Step each of ``nodes`` that may be able to move, and return whether any did."""
    moved = False
    before = clock()
    for node in nodes:
        batches = node._sole_input
        try:
            if batches:
                node._work(node._open[0], batches.popleft())
            elif batches is not None or not node.step():
                continue
        except BaseException as error:
            raise node.blame(error) from error
        moved = True
        now = clock()
        node.busy_seconds += now - before
        before = now
    return moved


def _idle(nodes: list[Node], bell: threading.Event | None) -> None:
    """Wait until one of ``nodes`` may be able to move, but never for long."""
    awaited = [node.guarded(node.awaited) for node in nodes if node._sole_input is None]
    patience_ms = _SOURCE_POLL_MS if None in awaited else _POLL_MS
    sockets = [pair for pairs in awaited for pair in pairs or ()]
    if sockets:
        # The bell cannot cut a poll short, so it must be a brief one.
        zmq.zmq_poll(sockets, patience_ms if bell is None else _SOURCE_POLL_MS)
    elif bell is None:
        sleep(patience_ms / 1000)
    elif bell.wait(patience_ms / 1000):
        bell.clear()
