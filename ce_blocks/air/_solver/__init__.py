"""The burst solver: samples of one amplitude that give each terminal its symbols, and keep the spectrum narrow."""

from ce_blocks.air._solver.burst import Solved, solve_burst
from ce_blocks.air._solver.efforts import EFFORTS

__all__ = ["EFFORTS", "Solved", "solve_burst"]
