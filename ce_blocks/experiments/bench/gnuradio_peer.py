"""Times GNU Radio's constellation decoder: ``python gnuradio_peer.py FOLDER SECONDS REPEATS``.

GNU Radio usually belongs to another Python than ours, so this file imports nothing from ce_blocks. FOLDER holds
``points.npy`` and ``symbols.npy``, and gains ``result.json``: the version, the decisions and each repeat's rate.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np


def main(folder: Path, seconds: float, repeats: int) -> None:
    from gnuradio import blocks, digital, gr

    points, symbols = (np.load(folder / f"{name}.npy").tolist() for name in ("points", "symbols"))
    constellation = digital.constellation_calcdist(points, [], 1, 1, digital.constellation.NO_NORMALIZATION)

    def rate(count: int, sink: object) -> float:
        graph = gr.top_block()
        source = blocks.vector_source_c(symbols, True)
        head = blocks.head(gr.sizeof_gr_complex, count)
        graph.connect(source, head, digital.constellation_decoder_cb(constellation.base()), sink)
        start = time.perf_counter()
        graph.run()
        return count / (time.perf_counter() - start)

    decisions = blocks.vector_sink_b()
    # The first pass sizes the timed runs, which must be long enough to hide the scheduler's start-up.
    count = max(len(symbols), int(seconds * rate(len(symbols), decisions)))
    rates = [rate(count, blocks.null_sink(gr.sizeof_char)) for _ in range(repeats)]
    result = {"version": gr.version(), "labels": list(decisions.data()), "rates": rates}
    (folder / "result.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))
