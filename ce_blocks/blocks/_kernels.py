"""Loading the kernels of some blocks before their stream starts."""

from ce_blocks.blocks.base import Block
from ce_blocks.maths import _jit

_CALLED_IN_A_STREAM = [name for name in vars(Block) if not name.startswith("_") and name != "run"]


def load_kernels(*roots: object, in_process: bool = False) -> None:
    """``roots`` are the blocks, and whatever else will handle their items."""
    _jit.load(_jit.kernels_of(*roots, methods=_CALLED_IN_A_STREAM), in_process=in_process)
