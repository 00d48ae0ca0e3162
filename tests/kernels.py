"""Lets each test start with no kernel loaded, so that one which a stream lacks is not hidden by an earlier test."""

from functools import partial

from ce_blocks.maths._jit import all_kernels


def unload_kernels():
    """Their code stays in memory, so loading them again is quick."""
    for kernel in all_kernels():
        if kernel.loaded:
            kernel._take_signatures = partial(_restore, kernel, list(kernel.overloads.values()))
            kernel._reset_overloads()
            kernel._can_compile = True


def _restore(kernel, overloads):
    for overload in overloads:
        kernel.add_overload(overload)
    kernel.disable_compile()
