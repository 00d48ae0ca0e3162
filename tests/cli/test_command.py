"""The command as a user runs it, in its own process."""

import json
import os
import random
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ce_blocks

from .running import finish, names

DATA = random.Random(0).randbytes(20_001)


@pytest.fixture(autouse=True)
def input_file(tmp_path):
    (tmp_path / "in").write_bytes(DATA)


def test_version(start):
    assert finish(start("--version", python=[sys.executable]))[0].decode() == f"ce-blocks {ce_blocks.__version__}\n"


def test_help_does_not_load_the_numerical_libraries():
    code = "import sys, ce_blocks.cli; assert not {'numpy', 'numba', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(ce_blocks.__file__).parents[1])


def test_summary_and_plot(start, tmp_path):
    (tmp_path / "[red]h.csv").write_text("1+0i,0.2+0i\n1+0i,0.9+0i\n")
    out, _ = finish(start("loopback --antennas 2 --frames 6 --channel [red]h.csv --plot p.png"))
    for text in ("6 sent", "SER", "BER", "EVM", "Throughput", "ripple", "APSK", "[red]h.csv"):
        assert text in out.decode()
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_two_files_cross_side_by_side(start, tmp_path):
    (tmp_path / "empty").touch()
    runs = {name: start(f"loopback --input {name} --output {name}.copy --json") for name in ("in", "empty")}
    for name, data in (("in", DATA), ("empty", b"")):
        assert json.loads(finish(runs[name])[0])["bytes_delivered"] == len(data)
        assert (tmp_path / f"{name}.copy").read_bytes() == data
    assert names(tmp_path) == ["empty", "empty.copy", "in", "in.copy"]


def test_pipe_to_pipe_in_a_fresh_interpreter(start):
    out, err = finish(start("loopback --input - --output -", python=[sys.executable]), stdin=DATA)
    assert out == DATA
    assert "20,001 bytes, whole" in err


def test_failure_leaves_no_file_and_keeps_an_old_one(start, tmp_path):
    (tmp_path / "old").write_text("old")
    out, err = finish(start("loopback --snr-db -20 --patience 20 --input in --output old --plot p.png --json"), 1)
    assert "no progress" in json.loads(out)["error"]
    assert "no progress" in err
    assert names(tmp_path) == ["in", "old"]
    assert (tmp_path / "old").read_text() == "old"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--antennas many", "--antennas"),
        ("--colour", "--colour"),
        ("--size 12", "12"),
        ("--size big", "'big'"),
        ("--family hex", "'hex'"),
        ("--size auto --sizes 4,12", "12"),
        ("--size auto --target-ser nan", "nan"),
        ("--output out", "needs --input"),
        ("--input [/red]", "cannot read '[/red]'"),
        ("--input in --output nowhere/out", "cannot write"),
        ("--input in --output ./in", "same file"),
        ("--input in --output -", "standard output"),
        ("--input in --output out --channel absent.npy", "absent.npy"),
        ("--plot p.doc", "suffix"),
    ],
)
def test_bad_usage(start, tmp_path, options, reason):
    out, err = finish(start(f"loopback --json {options}"), 2)
    assert reason in json.loads(out)["error"]
    assert reason in err
    assert names(tmp_path) == ["in"]


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_interruption_leaves_nothing(start, tmp_path, send, number):
    process = start("loopback --input /dev/zero --output out --json")
    assert any(line.startswith(b"frame") for line in process.stderr)
    send(process.pid, number)
    summary = json.loads(finish(process, 130)[0])
    assert (summary["error"], summary["output_kept"]) == ("interrupted", False)
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    assert names(start.scratch) == []
    assert names(tmp_path) == ["in"]
