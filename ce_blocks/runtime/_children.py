"""The launcher's end of its forked workers: starting them, hearing from them and ending them."""

import json
import os
import signal
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Pipe, wait
from typing import Any

from ce_blocks.errors import BlockError
from ce_blocks.runtime._threads import STOP_SECONDS
from ce_blocks.runtime.worker import _REPORT_SECONDS, Worker


class Child:
    def __init__(self, name: str) -> None:
        self._name = name
        self._status: int | None = None
        self.pipe, self.far_end = Pipe()

    def start(self, worker: Worker, siblings: list["Child"]) -> None:
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()  # or the worker would write it again
        self._pid = os.fork()
        if self._pid == 0:
            try:
                # A worker learns that the launcher died from its pipe closing, so only the launcher may hold it.
                for child in (self, *siblings):
                    child.pipe.close()
                worker.run()
            finally:
                os._exit(1)
        self.far_end.close()

    def read(self) -> tuple[str, Any]:
        try:
            kind, content = json.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            status = self.reap(time.monotonic() + 1)
            cause = f"killed by {signal.Signals(-status).name}" if status < 0 else f"exited with status {status}"
            raise BlockError(self._name, cause) from None
        if kind == "failed":
            raise BlockError(*content)
        return kind, content

    def reap(self, deadline: float) -> int:
        """Wait for the process to end, and end it at ``deadline``."""
        if self._status is None:
            with suppress(EOFError, OSError):
                while self.pipe.poll(_seconds_until(deadline)) and time.monotonic() < deadline:
                    self.pipe.recv_bytes()
                os.kill(self._pid, signal.SIGKILL)
            _, wait_status = os.waitpid(self._pid, 0)
            self._status = os.waitstatus_to_exitcode(wait_status)
            self.pipe.close()
        return self._status


def ready(children: list[Child], seconds: float | None = None) -> list[Child]:
    """Those that have a report or have ended. It waits up to ``seconds`` for the first."""
    pipes = wait([child.pipe for child in children], seconds)
    return [child for child in children if child.pipe in pipes]


def interrupt_all(children: list[Child]) -> dict[str, Any]:
    """Stop the workers, and gather what they have. Each ends itself in time, and a second Ctrl-C does not wait."""
    _tell_all(children, b"interrupt")
    outcomes: dict[str, Any] = {}
    deadline = time.monotonic() + STOP_SECONDS + _REPORT_SECONDS
    running = list(children)
    while running and (reporting := ready(running, _seconds_until(deadline))):
        for child in reporting:
            try:
                kind, content = json.loads(child.pipe.recv_bytes())
            except (EOFError, OSError):
                running.remove(child)
                continue
            if kind in ("results", "partial"):
                outcomes |= content
    return outcomes


def stop_all(children: list[Child]) -> None:
    _tell_all(children, b"stop")
    deadline = time.monotonic() + STOP_SECONDS
    for child in children:
        child.reap(deadline)


def _tell_all(children: list[Child], message: bytes) -> None:
    for child in children:
        with suppress(OSError):  # that worker has already gone
            child.pipe.send_bytes(message)


def _seconds_until(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0)
