"""Runs flowgraphs: blocks in supervised processes, joined by ZeroMQ, or all in the calling process."""

from ce_blocks.runtime._in_process import run_in_process
from ce_blocks.runtime._outcomes import Run
from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.hosts import Hosts
from ce_blocks.runtime.launcher import run

__all__ = ["Flowgraph", "Hosts", "Run", "run", "run_in_process"]
