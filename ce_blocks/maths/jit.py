"""How kernels are compiled: at import, for stated types, and cached on disk.

Stating the types means that nothing compiles in the middle of a stream.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

Kernel = Callable[..., Any]

# Fused multiply-add only. The other fast-math flags would hide NaN and reorder sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def source(dtype: str, ndim: int = 1) -> Any:
    """The type of a C-contiguous array that a kernel only reads, so read-only arrays fit too."""
    return numba.types.Array(getattr(numba.types, dtype), ndim, "C", readonly=True)


def sink(dtype: str, ndim: int = 1) -> Any:
    """The type of a C-contiguous array that a kernel writes."""
    return numba.types.Array(getattr(numba.types, dtype), ndim, "C")


def kernel(*signatures: tuple[Any, ...], reorder_sums: bool = False) -> Callable[[Kernel], Kernel]:
    """Compile a function for each tuple of argument types; a scalar type is given by name.

    With ``reorder_sums``, the compiler may regroup sums, and the order of the statements decides how. Even moving a
    read of one array past a write to another can then change the last bit of a result.
    """
    typed = [tuple(_numba_type(kind) for kind in signature) for signature in signatures]
    options = dict(_OPTIONS)
    if reorder_sums:
        options["fastmath"] = {"contract", "reassoc"}

    def compile_now(function: Kernel) -> Kernel:
        try:
            compiled = numba.njit(typed, cache=True, **options)(function)
        except (RuntimeError, OSError):
            _say_once("compiling kernels on every run: set NUMBA_CACHE_DIR to a writable folder to keep them")
            return numba.njit(typed, **options)(function)
        if hasattr(compiled, "stats") and compiled.stats.cache_misses:  # NUMBA_DISABLE_JIT leaves a plain function
            _say_once("compiling kernels; later runs skip this")
        return compiled

    return compile_now


def _numba_type(kind: Any) -> Any:
    return getattr(numba.types, kind) if isinstance(kind, str) else kind


@cache
def _say_once(message: str) -> None:
    logging.getLogger("ce_blocks").info(message)


def helper(function: Kernel) -> Kernel:
    """Compile a function to be inlined into kernels.

    Keep it in the same file as those kernels, because Numba's cache does not notice edits in other files.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)
