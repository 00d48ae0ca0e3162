"""What standard error shows while kernels compile. It does not use the log, which a Python user would not see."""

import sys
from contextlib import suppress
from functools import cache

_BAR_WIDTH = 20
_LINE_WIDTH = 60
_PLAIN_LINES = 4


@cache
def announce(kept: bool) -> None:
    """Say, once, why there is a wait."""
    _clear_line()
    if kept:
        _write("compiling kernels; later runs skip this\n")
    else:
        _write("compiling kernels on every run: set NUMBA_CACHE_DIR to a writable folder to keep them\n")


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
