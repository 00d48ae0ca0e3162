"""Ctrl-C keeps the measurement."""

import json
import os
import re
import signal

import pytest

from .running import finish, names, wait_for, wait_for_frame


def interrupt(process, number=signal.SIGINT):
    os.killpg(process.pid, number)
    return finish(process, 130)


def interrupt_after(process, text):
    wait_for(process, text)
    return interrupt(process)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_run_reports_and_plots_what_ran(start, tmp_path, number):
    process = start("loopback --frames 10000000 --snr-db 12 --plot p.png --json")
    wait_for_frame(process, 100)
    out, err = interrupt(process, number)
    summary = json.loads(out)
    assert (summary["error"], err.splitlines()[-1]) == ("interrupted", "ce-blocks: interrupted")
    assert summary["symbols"] == 2048 * sum(use["frames"] for use in summary["constellations"]) > 0
    assert 0.005 < summary["ser"] < 0.15
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_file_that_is_not_whole_is_not_called_whole(start, tmp_path):
    out, _ = interrupt_after(start("loopback --input /dev/zero --output out"), b"bytes delivered")
    assert re.search(rb"bytes so far; the output is not whole", out)
    assert names(tmp_path) == []


def test_a_run_that_waits_for_its_input_still_reports(start):
    process = start("loopback --input - --json")
    process.stdin.write(bytes(30_000))
    process.stdin.flush()
    assert any(line.startswith(b"frame") for line in process.stderr)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(timeout=60) == 130  # with its input still open
    assert json.loads(process.stdout.read())["frame_periods"] > 0


NEVER_ENDS = """
from ce_blocks import blocks
from ce_blocks.flowgraphs import loopback

class Idle(blocks.Block):
    inputs = ()
    def produce(self):
        return ()

class Herald(blocks.Block):
    def work(self, item, port="in"):
        return ()
    def end_of(self, port):
        import sys
        print("the sink has ended", file=sys.stderr, flush=True)
        return ()

def build(profile, job):
    graph = loopback.build(profile, job)
    graph.add("terminal", idle=Idle())
    graph.tap("sink", "herald", Herald())
    return graph
"""


def test_a_file_that_has_arrived_whole_is_kept(start, tmp_path):
    (tmp_path / "own.py").write_text(NEVER_ENDS)
    (tmp_path / "in").write_bytes(data := os.urandom(5000))
    out, _ = interrupt_after(start("run own.py --input in --output out --json"), b"the sink has ended")
    assert json.loads(out)["output_kept"]
    assert (tmp_path / "out").read_bytes() == data


def test_the_reciprocity_test_gives_its_verdict(start, tmp_path):
    process = start("run reciprocity --frames 10000000 --plot p.png --json")
    wait_for_frame(process, 200)
    report = json.loads(interrupt(process)[0])
    assert (report["error"], report["passed"], report["soundings"] > 150) == ("interrupted", True, True)
    assert names(tmp_path) == ["p.png"]


def test_a_reciprocity_test_with_too_few_soundings_says_so(start):
    process = start("run reciprocity --set simulator.snr_db=-40 --set link.patience=100000000 --json")
    out, err = interrupt_after(process, b"waiting for")
    assert (json.loads(out)["error"], "no verdict: only 0 soundings" in err) == ("interrupted", True)


def test_a_sweep_keeps_its_points(start, tmp_path):
    process = start("sweep --family two-ring,qam --snr-db 10,12 --trials 1e10 --plot p.png --csv p.csv --json")
    result = json.loads(interrupt_after(process, b"two-ring")[0])
    assert result["error"] == "interrupted"
    assert [point["ser"] for point in result["points"]] == pytest.approx([0.0766, 0.0315], rel=0.15)
    assert names(tmp_path) == ["p.csv", "p.png"]


def test_a_soak_gives_its_figures_and_no_checks(start):
    process = start("soak")
    wait_for_frame(process, 1)
    out, _ = interrupt(process)
    assert re.search(rb"[1-9][\d,]* sent.*not made", out, re.DOTALL)
