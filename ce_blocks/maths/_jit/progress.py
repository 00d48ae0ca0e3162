"""What standard error shows while kernels compile. It does not use the log, which a Python user would not see."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

_BAR_WIDTH = 20
_LINE_WIDTH = 60
_PLAIN_LINES = 4

_SAME_WAIT_S = 10.0
"""A kernel that compiles this soon after another is part of the same wait, which has been explained."""

_explained_until = -math.inf


@contextmanager
def compiling(kept: bool) -> Iterator[None]:
    """Say why there is a wait. The kernels are ``kept`` if there is a folder for them."""
    global _explained_until
    before = _explained_until
    if not kept:
        say_not_kept()
    elif time.monotonic() > before:
        _say("compiling kernels; later runs skip this")
    _explained_until = math.inf
    try:
        yield
    finally:
        _explained_until = max(before, time.monotonic() + _SAME_WAIT_S)


@cache
def say_not_kept() -> None:
    _say("compiling kernels on every run: set NUMBA_CACHE_DIR to a writable folder to keep them")


class Progress:
    """A bar on a terminal, and a few lines anywhere else."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._lines = 0

    def show(self, done: int) -> None:
        text = f"compiled {done} of {self._total} kernels"
        if _on_terminal():
            bar = "#" * (_BAR_WIDTH * done // self._total)
            _write(f"\r[{bar:<{_BAR_WIDTH}}] {text}")
        elif (due := _PLAIN_LINES * done // self._total) > self._lines:
            self._lines = due
            _write(f"{text}\n")

    def close(self) -> None:
        _clear_line()


def _say(line: str) -> None:
    _clear_line()
    _write(f"{line}\n")


def _clear_line() -> None:
    if _on_terminal():
        _write(f"\r{'':{_LINE_WIDTH}}\r")


def _on_terminal() -> bool:
    with suppress(AttributeError, ValueError):  # there is no standard error, or it is closed
        return sys.stderr.isatty()
    return False


def _write(text: str) -> None:
    with suppress(AttributeError, ValueError, OSError):
        sys.stderr.write(text)
        sys.stderr.flush()
