"""The signals that stop a run."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Windows has no SIGHUP, and it alone has SIGBREAK.
STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
)


@contextmanager
def signals_interrupt() -> Iterator[None]:
    """Turn the signals that would end the process outright into KeyboardInterrupt, so that it cleans up."""
    numbers = [number for number in _within_reach() if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def signals_held() -> Iterator[None]:
    """Put the stop signals off until the end of the ``with`` statement."""
    arrived: list[int] = []
    with ExitStack() as restore:
        restore.callback(_raise_again, arrived)
        # A mask is not enough: Windows has none, and any other thread could take the signal for the main one.
        for number in _within_reach():
            handler = signal.getsignal(number)
            if callable(handler):
                restore.callback(signal.signal, number, handler)
                signal.signal(number, lambda number, _: arrived.append(number))
        if hasattr(signal, "pthread_sigmask"):  # a forked child inherits it
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _raise_again(numbers: list[int]) -> None:
    for number in numbers:
        signal.raise_signal(number)


def _within_reach() -> tuple[int, ...]:
    """The stop signals whose handlers this thread may set."""
    return STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
