"""Where to listen to what the array sends, in a link that a user may have rewired."""

from ce_blocks.runtime import Flowgraph


def array_output(graph: Flowgraph) -> str:
    """The name of the pulse shaper, or of the block that stands between it and the radio."""
    feeders = [link.source for link in graph.links if link.target == "array_tx"]
    return feeders[0] if feeders and "pulse" in graph.blocks else "pulse"
