"""The guard against simulated radios that are spread over processes or threads."""

import multiprocessing
import os
import threading

from ce_blocks.errors import LinkError


class Owner:
    """Keeps the air to the first thread that uses it.

    A second process would have its own copy of the air, and wait for ever in silence.
    """

    def __init__(self) -> None:
        self._process = multiprocessing.RawValue("q", 0)
        self._thread: int | None = None

    def check(self) -> None:
        process = os.getpid()
        thread = threading.get_ident()
        if self._process.value == 0:  # no lock: whoever loses a race fails at its next call
            self._process.value = process
        if self._thread is None:
            self._thread = thread
        if self._process.value != process or self._thread != thread:
            places = "processes" if self._process.value != process else "threads"
            raise LinkError(
                f"one SimulatedAir is used from two {places}: put all its RadioSink and RadioSource blocks together"
            )

    def release(self) -> None:
        """The launcher's own copy of the air is untouched, so it may run the same graph again in new processes."""
        if self._process.value == os.getpid():
            self._process.value = 0
