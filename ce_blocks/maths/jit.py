"""How kernels are declared. Each is compiled for stated types, when it is first needed, and cached on disk.

Stating the types lets a flowgraph load its kernels before it starts, so that nothing compiles in the middle of a
stream.
"""

from collections.abc import Callable
from typing import Any

import numba

from ce_blocks.maths._jit.dispatcher import LazyKernel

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

    def declare(function: Kernel) -> Kernel:
        if numba.config.DISABLE_JIT:
            return function
        declared = LazyKernel(function, locals={}, targetoptions={"nopython": True, **options})
        declared.declared = typed
        if not function.__module__.startswith("ce_blocks."):  # no flowgraph would know to load it
            declared.load()
        return declared

    return declare


def _numba_type(kind: Any) -> Any:
    return getattr(numba.types, kind) if isinstance(kind, str) else kind


def helper(function: Kernel) -> Kernel:
    """Compile a function to be inlined into kernels.

    Keep it in the same file as those kernels, because Numba's cache does not notice edits in other files.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)
