"""When kernels compile: one at a time as they are first called, or all that a job can reach before it starts."""

from ce_blocks.maths._jit.dispatcher import in_a_stream, streaming
from ce_blocks.maths._jit.loading import load, load_ahead, usable_cores
from ce_blocks.maths._jit.search import all_kernels, kernels_of, only_if

__all__ = ["all_kernels", "in_a_stream", "kernels_of", "load", "load_ahead", "only_if", "streaming", "usable_cores"]
