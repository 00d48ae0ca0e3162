"""Whole commands under faults."""

import json
import os
import random
import signal
from pathlib import Path

import numpy as np
import pytest

from ce_blocks.profiles.reading import SHIPPED

from ..cli.running import wait_for

DATA = random.Random(1).randbytes(600_000)


def error_of(process, status=1):
    out, err = process.communicate(timeout=120)
    assert (process.returncode, b"Traceback" in err) == (status, False), err.decode()
    return json.loads(out)["error"] if out else err.decode()


def children(process):
    return [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


@pytest.mark.parametrize(("index", "name"), [(0, "air"), (1, "array"), (2, "terminal")])
def test_killing_a_process_ends_the_run_with_its_name(start, index, name):
    process = start("loopback --input /dev/zero --processes 3 --json")
    wait_for(process, b"frame")
    os.kill(children(process)[index], signal.SIGKILL)
    assert error_of(process).startswith(f"process {name} (")
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


@pytest.fixture
def virtual_profile(start, tmp_path):
    text = (SHIPPED / "virtual.toml").read_text().replace("tcp://127.0.0.1:", f"ipc://{start.scratch}/")
    (tmp_path / "p.toml").write_text(text.replace('preset = "typical"', "chain_phase_deg = 180"))


@pytest.mark.slow
def test_one_air_carries_two_files_in_turn_with_the_same_delay(start, tmp_path, virtual_profile):
    start("run air --config p.toml")
    delays = []
    for data in (DATA[:50_000], DATA[50_000:100_000]):
        (tmp_path / "in").write_bytes(data)
        terminal = start("run terminal --config p.toml --output out")
        array = json.loads(start("run array --config p.toml --input in --json").communicate(timeout=120)[0])
        terminal.communicate(timeout=120)
        assert (tmp_path / "out").read_bytes() == data
        delays.append(array["calibration_periods"])  # it takes one round trip, and eight soundings
    assert delays[1] == pytest.approx(delays[0], abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["array", "terminal", "air"])
def test_the_link_resumes_after_a_restart(start, tmp_path, virtual_profile, victim):
    (tmp_path / "in").write_bytes(DATA)
    # The first transfer cannot end before the kill: its input is endless, or is half given.
    lines = {"air": "", "terminal": "--output out", "array": f"--input {'/dev/zero' if victim == 'array' else '-'}"}
    running = {name: start(f"run {name} --config p.toml --json {line}") for name, line in lines.items()}
    if victim != "array":
        running["array"].stdin.write(DATA[:300_000])
    wait_for(running["terminal"], b"bytes delivered")
    os.killpg(running[victim].pid, signal.SIGKILL)
    running[victim].communicate()
    running[victim] = start(f"run {victim} --config p.toml --json {lines[victim].replace('/dev/zero', 'in')}")
    rest = {"array": DATA[300_000:]} if victim != "array" else {}
    results = {name: json.loads(running[name].communicate(rest.get(name), 90)[0]) for name in ("array", "terminal")}
    assert (tmp_path / "out").read_bytes() == DATA
    assert results["terminal" if victim == "array" else "array"]["restarts"] == (victim != "air")


@pytest.mark.parametrize("options", ["--input in --output out", "--record rec"])
def test_a_full_disk_is_named(start, tmp_path, options):
    (tmp_path / "in").write_bytes(DATA)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))"
    process = start(f"loopback {options} --json", first=limit)
    assert "File too large" in error_of(process)
    assert not (tmp_path / "out").exists()


def test_a_full_device_and_a_closed_pipe_are_named(start, tmp_path):
    (tmp_path / "in").write_bytes(DATA[:5000])
    assert "No space left" in error_of(start("loopback --input in --output /dev/full"))
    process = start("loopback --input in --output -")
    process.stdout.close()
    assert (b"Broken pipe" in process.stderr.read(), process.wait()) == (True, 1)


def test_a_dead_channel_is_refused_and_dead_frames_are_lost(start, tmp_path):
    np.save(tmp_path / "zero.npy", np.zeros((3, 4), complex))
    np.save(tmp_path / "some.npy", np.ones((5, 4), complex) * [[1], [1], [0], [1], [1]])
    assert "all zero" in error_of(start("loopback --channel zero.npy --json"), 2)
    summary = json.loads(start("loopback --channel some.npy --frames 100 --json").communicate(timeout=120)[0])
    assert (summary["frames_lost"], summary["ser"]) == (20, pytest.approx(0.2))


def soak_from_frame_65000(start, options):
    """The counter starts near its wrap, which the full soak takes minutes to reach."""
    code = (
        "from ce_blocks.blocks import Framer; plain = Framer.__init__\n"
        "def late(self, *given, **named): plain(self, *given, **named); self._delivery.frames = 65_000\n"
        "Framer.__init__ = late"
    )
    return json.loads(start(f"soak {options} --json", first=code).communicate(timeout=300)[0])


@pytest.mark.slow
def test_a_soak_passes_the_wrap_of_the_frame_counter(start):
    result = soak_from_frame_65000(start, "--symbols 256000 --payload-symbols 128")
    assert result["counter_wraps"] == 1
    assert result["frames_sent"] - 65_000 == result["frames_received"] + result["frames_lost"] > 2000
    assert result["bytes_delivered"] == 2000 * 53


def test_a_coded_soak_passes_it_too_at_many_rates(start):
    result = soak_from_frame_65000(start, "--symbols 1e5 --payload-symbols 256 --code auto --size auto --snr-db 10")
    assert result["counter_wraps"] == 1
    assert result["checks"]["every byte arrived, and the digest matches"]
    assert result["frames_sent"] - 65_000 == result["frames_received"] + result["frames_lost"]
    assert result["code_blocks"] == result["frames_received"]
    assert len({use["size"] for use in result["rates"]}) > 2
