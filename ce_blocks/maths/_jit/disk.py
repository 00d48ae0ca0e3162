"""Numba's cache on disk, as several processes share it."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core.caching import FunctionCache

from ce_blocks.maths._jit import progress

SAVING = threading.Lock()
"""Held while a kernel is saved. Its index is written first, and until its code follows, points at any older code."""

_PATIENCE_S = 60.0
"""How long to wait for another process that compiles the same kernel, as it may have been suspended."""


class DiskCache(FunctionCache):
    """The files of one kernel. A fault of the disk costs time, and is no error."""

    def has(self, signature: tuple[Any, ...], context: Any) -> bool:
        try:
            return self._index_key(signature, context.codegen()) in self._cache_file._load_index()
        except OSError:
            return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            with SAVING:
                super().save_overload(sig, data)
        except OSError:
            progress.say_not_kept()

    @contextmanager
    def turn_to_compile(self) -> Iterator[None]:
        """Wait for any other process that is compiling this kernel. Without file locks, both compile it."""
        with ExitStack() as stack:
            with suppress(ImportError, OSError):
                import fcntl

                file = stack.enter_context(open(f"{self._cache_file._index_path}.lock", "ab"))
                deadline = time.monotonic() + _PATIENCE_S
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # a forked child may hold the file open
                        break
                    time.sleep(0.02)
            yield
