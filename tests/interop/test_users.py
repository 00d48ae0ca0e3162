"""``ce-blocks block burst-precoder`` against plain sockets."""

import numpy as np
import zmq

from ce_blocks import precode_burst
from ce_blocks.interop import streams


def test_a_refused_burst_leaves_no_trace_and_the_next_is_served(block, socket, stop):
    rng = np.random.default_rng(0)
    h = np.exp(2j * np.pi * rng.random((2, 12)))
    symbols = (1j ** rng.integers(4, size=(2, 40))).astype(np.complex64)
    process = block("burst-precoder --set users=2 --set antennas=12 --in @in,tags --out @out,tags")
    source = socket(zmq.PUSH, "in")
    sink = socket(zmq.PULL, "out")
    for number, channel in enumerate([h[[0, 0]], h[0], h]):
        tags = [(0, ("channel", channel.ravel())), (0, ("tx_time", (number, 0.1))), (39, ("tx_eob", True))]
        source.send(streams.pack(streams.Chunk(symbols.T, tags), 40 * number, swap_c32=False))
    chunk, offset = streams.unpack(sink.recv(), np.dtype(np.complex64), width=12, tagged=True, swap_c32=False)
    burst = precode_burst(h, symbols)
    assert offset == 0
    assert np.array_equal(chunk.values.T, burst.samples)
    found = {key: value for _, (key, value) in chunk.tags}
    assert found.keys() == {"tx_sob", "tx_time", "user_gains", "tx_eob"}
    assert found["tx_time"] == (2, 0.1)
    assert np.array_equal(found["user_gains"]["gains"], burst.gains)
    ports, log = stop(process)
    assert ports["--in"]["refused"] == 3
    assert "users 0 and 1 cannot be separated" in log
    assert "a channel has 12 values" in log
