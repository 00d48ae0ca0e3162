"""Experiments built on the flowgraphs: the loopback, its plot, and the benchmarks."""
