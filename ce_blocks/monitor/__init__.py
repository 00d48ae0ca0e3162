"""The live view: taps in a flowgraph, a feed of snapshots, and a local page that shows them."""
