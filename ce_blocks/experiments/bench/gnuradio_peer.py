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

    points = np.load(folder / "points.npy").tolist()
    symbols = np.load(folder / "symbols.npy").tolist()
    constellation = digital.constellation_calcdist(
        points,
        pre_diff_code=[],
        rotational_symmetry=1,
        dimensionality=1,
        normalization=digital.constellation.NO_NORMALIZATION,
    )

    def rate(count: int, sink: object) -> float:
        graph = gr.top_block()
        source = blocks.vector_source_c(symbols, repeat=True)
        head = blocks.head(gr.sizeof_gr_complex, count)
        decoder = digital.constellation_decoder_cb(constellation.base())
        graph.connect(source, head, decoder, sink)
        start = time.perf_counter()
        graph.run()
        return count / (time.perf_counter() - start)

    decisions = blocks.vector_sink_b()
    # The first pass sizes the timed runs, which must be long enough to hide the scheduler's start-up.
    first_rate = rate(len(symbols), decisions)
    count = max(len(symbols), int(seconds * first_rate))
    rates = [rate(count, blocks.null_sink(gr.sizeof_char)) for _ in range(repeats)]
    result = {"version": gr.version(), "labels": list(decisions.data()), "rates": rates}
    (folder / "result.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(folder=Path(sys.argv[1]), seconds=float(sys.argv[2]), repeats=int(sys.argv[3]))
