"""A Numba dispatcher that waits until it is needed. Once it is loaded, a call runs none of this code."""

import gc
import logging
import os
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ce_blocks.maths._jit import progress
from ce_blocks.maths._jit.disk import DiskCache
from ce_blocks.signals import signals_held

STRICT = "CE_BLOCKS_STRICT_KERNELS"
"""With this environment variable set, as it is in the tests, a kernel that loads during a stream is an error."""

_this_thread = threading.local()
_subroutines: defaultdict[frozenset[str], dict[Any, Any]] = defaultdict(dict)


@contextmanager
def streaming() -> Iterator[None]:
    """Marks this thread as one that carries a stream, which would stall if a kernel had to load."""
    _this_thread.streams = True
    try:
        yield
    finally:
        _this_thread.streams = False


def in_a_stream() -> bool:
    return getattr(_this_thread, "streams", False)


class LazyKernel(CPUDispatcher):
    """It takes the argument types that are ``declared``, and no others."""

    declared: list[tuple[Any, ...]]

    @property
    def name(self) -> str:
        return f"{self.py_func.__module__}.{self.py_func.__name__}"

    @property
    def loaded(self) -> bool:
        return not self._can_compile

    @cached_property
    def disk(self) -> DiskCache | None:
        """None if no folder can be written."""
        try:
            self._cache = DiskCache(self.py_func)
        except (RuntimeError, OSError):
            return None
        return self._cache

    @property
    def on_disk(self) -> bool:
        return self.disk is not None and all(self.disk.has(signature, self.targetctx) for signature in self.declared)

    def callees(self) -> list["LazyKernel"]:
        """The kernels that this one calls. They are needed to compile it, but not to load it."""
        return [called for called in _inlined_and_called(self) if isinstance(called, LazyKernel)]

    def effort(self) -> int:
        """The length of its code, which is a rough measure of the time that it takes to compile."""
        inlined = [called for called in _inlined_and_called(self) if not isinstance(called, LazyKernel)]
        return len(self.declared) * sum(len(part.py_func.__code__.co_code) for part in (self, *inlined))

    def load_from_disk(self) -> bool:
        """False if it has to be compiled."""
        with global_compiler_lock:
            if self.loaded:
                return True
            if not self.on_disk:
                return False
            self._take_signatures()
            return True

    def load(self) -> None:
        """Load it from the disk, or else compile it in this process."""
        with global_compiler_lock:
            if self.load_from_disk():
                return
            with progress.compiling(kept=self.disk is not None):
                for callee in self.callees():
                    callee.load()
                with nullcontext() if self.disk is None else self.disk.turn_to_compile():
                    self._take_signatures()

    def _take_signatures(self) -> None:
        # Ctrl-C would be lost in one of LLVM's callbacks, with a traceback, or leave the cache half written.
        with signals_held(), _no_garbage_collection(), self._own_subroutines():
            for signature in self.declared:
                self.compile(signature)
            self.disable_compile()

    @contextmanager
    def _own_subroutines(self) -> Iterator[None]:
        """Numba compiles a step such as a complex division once, with the fast-math flags of its first caller.

        Kernels with other flags must not share it, or their last bits would depend on the order of compiling.
        """
        shared = self.targetctx.cached_internal_func
        self.targetctx.cached_internal_func = _subroutines[frozenset(self.targetoptions["fastmath"])]
        try:
            yield
        finally:
            self.targetctx.cached_internal_func = shared

    def _load_on_demand(self) -> None:
        if not self.loaded and in_a_stream():
            message = f"the kernel {self.name} was not loaded before the stream began"
            if os.environ.get(STRICT):
                raise RuntimeError(message)
            logging.getLogger("ce_blocks").warning("%s, so the stream waits for it", message)
        self.load()

    def _compile_for_args(self, *_: Any) -> "LazyKernel":
        """Numba asks this on a call from Python that no signature fits yet, and then calls the result."""
        self._load_on_demand()
        return self

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba asks this as it compiles a function that calls this one."""
        self._load_on_demand()
        return super().get_call_template(args, kws)

    def _reduce_states(self) -> Any:
        """A pickle holds the signatures that are loaded."""
        self.load()
        return super()._reduce_states()


def _inlined_and_called(caller: CPUDispatcher) -> Iterator[CPUDispatcher]:
    function = caller.py_func
    for name in function.__code__.co_names:
        called = function.__globals__.get(name)
        if isinstance(called, CPUDispatcher) and called is not caller:
            yield called
            if not isinstance(called, LazyKernel):
                yield from _inlined_and_called(called)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes so many objects that Python would sift the whole heap again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
