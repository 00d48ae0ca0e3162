"""Blocks whose slow calls can be made on worker threads, several at once, while their output keeps its order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, nullcontext
from queue import SimpleQueue
from time import thread_time
from typing import NamedTuple

from ce_blocks.blocks.base import Block, Item
from ce_blocks.maths._jit import in_a_stream, streaming, usable_cores

MOST_WORKERS = 64
_MOST_USEFUL_WORKERS = 8
"""The thread that feeds the workers cannot keep more of them busy."""

Call = Callable[[], list[Item]]


def workers_for_this_host() -> int:
    """One for each core that this process may use. With a single core, a worker would only add its own cost."""
    cores = usable_cores()
    return 0 if cores == 1 else min(cores, _MOST_USEFUL_WORKERS)


class ParallelBlock(Block):
    """A block that passes its slow calls to ``_items_of``. A flowgraph and ``run`` make them on ``workers`` threads.

    Whoever calls ``work`` directly gets finished items, whatever ``workers`` is.
    """

    workers = 0
    _backlog: "Backlog | None" = None

    def run(self, items: Iterable[Item]) -> list[Item]:
        if not self.workers:
            return super().run(items)
        (port,) = self.inputs
        output: list[Item] = []
        with self._working_in_parallel(on_ready=lambda: None) as backlog:
            backlog.add(self.start())
            for item in items:
                backlog.add(self.work(item, port))
                output += backlog.take(patient=backlog.full)
            backlog.add(self.end_of(port))
            while backlog:
                output += backlog.take(patient=True)
        return output

    def _items_of(self, call: Call) -> list[Item]:
        """The items that ``call`` returns, or something that stands for them in the output of ``work``.

        The call may run later, so it must neither change the block nor read anything that may change.
        """
        return call() if self._backlog is None else [self._backlog.submit(call)]

    @contextmanager
    def _working_in_parallel(self, on_ready: Callable[[], None]) -> Iterator["Backlog"]:
        """Threads do not survive a fork, so they live only while the block runs."""
        backlog = Backlog(self.workers, on_ready)
        self._backlog = backlog
        try:
            yield backlog
        finally:
            self._backlog = None
            backlog.close()


class _Made(NamedTuple):
    items: list[Item]
    seconds: float


class Backlog:
    """A block's output, in order, from the first call that is still being made.

    A worker calls ``on_ready`` after each call. ``worker_seconds`` is the processor time of the calls taken so far.
    """

    def __init__(self, workers: int, on_ready: Callable[[], None]) -> None:
        self.worker_seconds = 0.0
        self._on_ready = on_ready
        self._marking = streaming if in_a_stream() else nullcontext  # Block.run has no stream to stall
        self._items: deque[Item] = deque()
        self._calls = 0
        self._requests: SimpleQueue[tuple[Future[_Made], Call] | None] = SimpleQueue()
        # Daemons, unlike an executor's threads, cannot hold up the end of an interrupted program.
        self._threads = [threading.Thread(target=self._serve, daemon=True) for _ in range(workers)]
        for thread in self._threads:
            thread.start()

    def __bool__(self) -> bool:
        return bool(self._items)

    @property
    def full(self) -> bool:
        """Each worker has a call in hand and another waiting, so more input would only add delay."""
        return self._calls >= 2 * len(self._threads)

    @property
    def ready(self) -> bool:
        """Whether ``take`` has anything to give at once."""
        return bool(self._items) and (not isinstance(self._items[0], Future) or self._items[0].done())

    def submit(self, call: Call) -> Future[_Made]:
        future: Future[_Made] = Future()
        self._calls += 1
        self._requests.put((future, call))
        return future

    def add(self, items: Iterable[Item]) -> None:
        self._items.extend(items)

    def take(self, patient: bool = False) -> list[Item]:
        """The items up to the first unfinished call, for which it waits if it is ``patient`` and has none.

        What a call raised is raised here, in its turn.
        """
        if patient and self._items and not self.ready:
            wait([self._items[0]])
        taken: list[Item] = []
        while self.ready:
            item = self._items.popleft()
            if isinstance(item, Future):
                self._calls -= 1
                made = item.result()
                self.worker_seconds += made.seconds
                taken += made.items
            else:
                taken.append(item)
        return taken

    def close(self) -> None:
        """End the workers. Calls that have not begun are dropped, and one that has is not waited for."""
        for item in self._items:
            if isinstance(item, Future):
                item.cancel()
        for _ in self._threads:
            self._requests.put(None)
        if not self._calls:
            for thread in self._threads:
                thread.join()

    def _serve(self) -> None:
        while (request := self._requests.get()) is not None:
            future, call = request
            if not future.set_running_or_notify_cancel():
                continue
            started = thread_time()
            try:
                with self._marking():
                    items = call()
                future.set_result(_Made(items, seconds=thread_time() - started))
            except BaseException as error:
                future.set_exception(error)
            self._on_ready()
