"""Runs flowgraphs: blocks in supervised processes, joined by ZeroMQ."""

from ce_blocks.runtime.graph import Flowgraph
from ce_blocks.runtime.hosts import Hosts
from ce_blocks.runtime.launcher import Run, run

__all__ = ["Flowgraph", "Hosts", "Run", "run"]
