"""Monte Carlo error rates in the paper's model: one symbol a channel draw, and perfect synchronisation."""

from ce_blocks.experiments.sweep.runner import Point, run_sweep
from ce_blocks.experiments.sweep.settings import SweepSettings

__all__ = ["Point", "SweepSettings", "run_sweep"]
