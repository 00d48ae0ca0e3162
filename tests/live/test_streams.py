"""``--stream``, as real commands."""

import json
import os
import random
import select
import signal

from .programs import read_exactly

DRIFTING = """
[link]
antennas = 2
patience = 40
[simulator]
snr_db = 30
[simulator.impairments]
preset = "typical"
doppler_hz = 0
faults = [{antenna = 1, phase_drift_deg_per_s = 40}]
"""


def test_lines_come_out_one_by_one_before_the_input_ends(program):
    link = program("loopback --stream")
    for number in range(8):
        line = f"line {number}\n".encode()
        link.write(line)
        assert link.read(len(line)) == line
    assert link.finish() == b""
    assert "56 bytes, whole" in link.log
    assert "on the air" not in link.log, "progress would break into the lines"


def test_an_idle_link_outlasts_its_patience_and_stays_calibrated(program, pipes, tmp_path):
    (tmp_path / "drifting.toml").write_text(DRIFTING)
    typed, delivered = pipes
    link = program("run --config drifting.toml --stream --input in --output out --json")
    typed.write(b"before\n")
    assert read_exactly(delivered, 7) == b"before\n"
    link.logged(r"(?m)^([2-9]|\d\d+)\.\d s on the air")
    typed.write(b"after\n")
    assert read_exactly(delivered, 6) == b"after\n"
    typed.close()
    summary = json.loads(link.finish())
    assert summary["frame_periods"] > 10 * 40
    assert summary["retransmissions"] == 0
    assert summary["recalibrations"] > 0


def test_a_slow_reader_holds_the_writer_back_and_loses_nothing(program):
    link = program("loopback --stream --size 256 --family qam --snr-db 50 --payload-symbols 16384 --patience 20")
    link.write(b"!")
    assert link.read(1) == b"!"
    data = random.Random(0).randbytes(1 << 24)
    pipe = link.process.stdin.fileno()
    os.set_blocking(pipe, False)
    taken = 0
    while taken < len(data) and select.select([], [pipe], [], 1)[1]:
        taken += os.write(pipe, data[taken : taken + (1 << 16)])
    assert taken < len(data) / 2
    assert link.finish() == data[:taken]


def test_a_time_limit_that_cuts_a_stream_short_is_a_failure(program):
    link = program("loopback --stream --seconds 0.2")
    link.logged("the link stopped before the stream's input ended")
    link.finish(status=1)


def test_an_interrupted_stream_keeps_what_was_delivered(program, tmp_path):
    (tmp_path / "out").write_bytes(b"the old content")
    link = program("loopback --stream --output out --json")
    link.write(b"new\n")
    while (tmp_path / "out").read_bytes() != b"new\n":
        assert not select.select([link.process.stdout], [], [], 0.02)[0], "it ended"
    assert link.stop(signal.SIGINT)["bytes_delivered"] == 4
    assert (tmp_path / "out").read_bytes() == b"new\n"
