"""``ce-blocks compile``."""

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.errors import LinkError


def compile_kernels(as_json: options.AsJson = False) -> None:
    """Compile all the library's inner loops now, on several cores, so that no later run has to."""
    with reported(as_json):
        from ce_blocks.maths import _jit

        kernels = _jit.all_kernels()
        if any(kernel.disk is None for kernel in kernels):
            raise LinkError("there is no folder to keep the kernels in: set NUMBA_CACHE_DIR to a writable one")
        _jit.load(kernels)
        if unsaved := [kernel for kernel in kernels if not kernel.on_disk]:
            raise LinkError(f"{len(unsaved)} of {len(kernels)} kernels could not be saved")
        if as_json:
            print_json({"kernels": len(kernels)})
        else:
            print(f"all {len(kernels)} kernels are compiled")
