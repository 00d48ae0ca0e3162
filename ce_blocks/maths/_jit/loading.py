"""Loads many kernels at once. This process compiles those that are not on disk, with a worker on each other core."""

import os
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from functools import cache

from ce_blocks.maths._jit import progress
from ce_blocks.maths._jit.dispatcher import LazyKernel
from ce_blocks.maths._jit.search import kernels_of
from ce_blocks.maths._jit.worker import Worker
from ce_blocks.signals import signals_held

_KERNELS_WORTH_A_WORKER = 4
"""A worker takes about as long to start as this many kernels take to compile."""

_MOST_WORKERS = 7
"""Each takes a few hundred megabytes, and more would only wait for the longest chain of kernels."""

_WAKE_S = 0.1


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def load(kernels: Iterable[LazyKernel], in_process: bool = False) -> None:
    """Make ``kernels`` ready to call. With ``in_process``, it starts no other process."""
    missing = _missing(kernels)
    if not missing:
        return
    kept = all(kernel.disk is not None for kernel in missing)
    jobs = _Jobs(missing)
    with progress.compiling(kept), ExitStack() as stack:
        bar = stack.enter_context(closing(progress.Progress(len(missing))))
        if kept and not in_process:
            for _ in range(_worker_count(len(missing))):
                _start_worker(jobs, stack)
        while jobs.done < len(missing):
            bar.show(jobs.done)
            # The cheap ones are for this process, which can answer Ctrl-C only between two kernels.
            if (kernel := jobs.take(dearest=False)) is not None:
                kernel.load()
                jobs.finish(kernel)
        bar.show(jobs.done)
        for kernel in missing:
            kernel.load()


@cache
def load_ahead(job: Callable[..., object]) -> None:
    """For a function that carries no stream, and so only gains all the cores. What it may not need loads on demand."""
    load(kernels_of(job, conditional=False))


def _missing(kernels: Iterable[LazyKernel]) -> list[LazyKernel]:
    """Load those that are on disk. The result is the others, and what they call that is not on disk either."""
    missing: list[LazyKernel] = []
    for kernel in kernels:
        if not kernel.load_from_disk():
            missing += [*_missing(kernel.callees()), kernel]
    return list(dict.fromkeys(missing))


def _worker_count(kernels: int) -> int:
    if not sys.executable or getattr(sys, "frozen", False):  # there is no Python to start
        return 0
    return min(usable_cores() - 1, kernels // _KERNELS_WORTH_A_WORKER, _MOST_WORKERS)


class _Jobs:
    """The kernels to compile, which several threads take. Each waits for the kernels that it calls."""

    def __init__(self, kernels: list[LazyKernel]) -> None:
        """``kernels`` has each after those that it calls."""
        self.done = 0
        self._unfinished = set(kernels)
        self._changed = threading.Condition()
        # A kernel is as urgent as the longest chain of work that starts with it.
        self._urgency: dict[LazyKernel, int] = {}
        for kernel in reversed(kernels):
            callers = [urgency for caller, urgency in self._urgency.items() if kernel in caller.callees()]
            self._urgency[kernel] = kernel.effort() + max(callers, default=0)
        self.untaken = list(kernels)

    def take(self, dearest: bool) -> LazyKernel | None:
        """None, after a short wait, if no kernel can be compiled yet."""
        with self._changed:
            ready = [kernel for kernel in self.untaken if self._unfinished.isdisjoint(kernel.callees())]
            if not ready:
                self._changed.wait(_WAKE_S)
                return None
            ready.sort(key=self._urgency.__getitem__, reverse=dearest)
            self.untaken.remove(ready[0])
            return ready[0]

    def finish(self, kernel: LazyKernel) -> None:
        with self._changed:
            self._unfinished.remove(kernel)
            self.done += 1
            self._changed.notify_all()

    def give_back(self, kernel: LazyKernel) -> None:
        with self._changed:
            self.untaken.append(kernel)


def _start_worker(jobs: _Jobs, stack: ExitStack) -> None:
    """If it cannot start, or dies, its share falls to the others."""
    with signals_held():
        try:
            worker = Worker()
        except OSError:
            return
        feeder = threading.Thread(target=_feed, args=(worker, jobs), daemon=True)
        feeder.start()
        stack.callback(feeder.join)
        stack.callback(worker.stop)


def _feed(worker: Worker, jobs: _Jobs) -> None:
    with closing(worker):
        while worker.running and jobs.untaken:
            if (kernel := jobs.take(dearest=True)) is None:
                continue
            if not worker.compile(kernel):
                jobs.give_back(kernel)
                return
            jobs.finish(kernel)
