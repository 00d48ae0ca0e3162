"""A live stream on the virtual device, whose clock does not wait for a reader."""

import os
import random
import threading

import pytest


@pytest.mark.slow
def test_a_reader_that_pauses_for_longer_than_the_patience_loses_nothing(bench):
    data = random.Random(1).randbytes(130_000)  # more than the pipe and the links before it hold
    (bench.folder / "in").write_bytes(data)
    os.mkfifo(bench.folder / "out")
    bench.profile("soapy", link='code = "auto"\npatience = 100\nsize = 64\nfamily = "rings"')
    process = bench.start("run loopback --stream --input in --output out")
    watchdog = threading.Timer(200, process.kill)
    watchdog.start()
    with open(bench.folder / "out", "rb") as pipe:
        assert any(b"Still trying" in line for line in iter(process.stderr.readline, b""))
        received = pipe.read()
    watchdog.cancel()
    bench.finish(process)
    assert received == data
