"""What the reciprocity flowgraph's measurements say about each antenna."""
