"""Monte Carlo error rates in the paper's model: a symbol or a coded frame a channel draw, perfectly synchronised."""

from ce_blocks.experiments.sweep._points import CodedPoint, Point
from ce_blocks.experiments.sweep.runner import run_sweep
from ce_blocks.experiments.sweep.settings import SweepSettings

__all__ = ["CodedPoint", "Point", "SweepSettings", "run_sweep"]
