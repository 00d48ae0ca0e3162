"""Flowgraphs: short files that wire blocks in signal order. Copy one to start your own."""
