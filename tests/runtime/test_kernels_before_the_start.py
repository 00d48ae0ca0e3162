"""Which kernels a flowgraph loads. Throughout the suite, one that loads during a stream is an error."""

import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import ce_blocks
from ce_blocks import blocks, runtime
from ce_blocks.air._solver import steps
from ce_blocks.blocks import _kernels
from ce_blocks.blocks._parallel import Backlog
from ce_blocks.coding._decoder_kernels import decode_block
from ce_blocks.errors import BlockError
from ce_blocks.flowgraphs import loopback, terminal
from ce_blocks.maths import _jit
from ce_blocks.maths._detection_tiles import nearest_by_tile
from ce_blocks.maths._jit.dispatcher import STRICT
from ce_blocks.profiles import Job, Profile, load_profile

NOTHING_TO_COMPILE = """
import contextlib, importlib, io, pkgutil, sys
import ce_blocks, typer
from ce_blocks.cli import app, main
from ce_blocks.interop.catalogue import CATALOGUE
from ce_blocks.maths._jit.dispatcher import LazyKernel

LazyKernel.load = LazyKernel.load_from_disk = lambda kernel: sys.exit(f"{sys.argv} needs {kernel.name}")
for module in pkgutil.walk_packages(ce_blocks.__path__, "ce_blocks."):
    if not module.name.endswith(("__main__", "gnuradio_blocks", "gnuradio_peer")):
        importlib.import_module(module.name)
helps = [f"{name} --help" for name in [*typer.main.get_command(app).commands, *(f"block {b}" for b in CATALOGUE)]]
errors = ["loopback --antennas 0", "loopback --input absent", "sweep --size 3", "decode absent"]
errors += ["block precoder --in nowhere --out nowhere"]
for line in [*helps, "run loopback --config simulator --dry-run", *errors]:
    sys.argv = ["ce-blocks", *line.split()]
    try:
        main()
    except SystemExit as end:
        assert (end.code or 0) == (2 if line in errors else 0), (line, end.code)
"""


def test_imports_help_and_usage_errors_need_no_kernel():
    root = Path(ce_blocks.__file__).parents[1]
    environment = os.environ | {"TYPER_USE_RICH": "0"}  # it would take most of the time
    command = [sys.executable, "-c", NOTHING_TO_COMPILE]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def kernels_of(graph):
    return _jit.kernels_of(*graph.blocks.values(), methods=_kernels._CALLED_IN_A_STREAM)


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ({}, set()),
        ({"size": 256}, {nearest_by_tile}),
        ({"code": "1/2"}, {decode_block, nearest_by_tile}),
        ({"pulse": "shaped"}, {steps.run}),
    ],
)
def test_the_settings_decide_on_the_dearest_kernels(keys, wanted):
    graph = loopback.build(Profile.of(**keys), Job(frames=1))
    assert {decode_block, nearest_by_tile, steps.run}.intersection(kernels_of(graph)) == wanted


def test_an_uncoded_terminal_on_a_radio_is_ready_for_coded_bursts():
    profile = load_profile("b210", ["link.code=none", "link.frequency_hz=915e6"])
    assert decode_block in kernels_of(terminal.build(profile, Job()))


class Designer(blocks.Block):
    def work(self, item, port="in"):
        assert getattr(ce_blocks, "bit_" + "llrs")([0.5], ce_blocks.design(2, 1.0), 1.0).shape == (1, 1)
        return ()


def short_link():
    return loopback.build(Profile.of(antennas=2), Job(frames=2))


def test_a_users_block_may_call_anything():
    graph = short_link()
    graph.tap("demapper", "own", Designer())
    assert runtime.run(graph).results["deframer"]["frames_received"] == 2


@pytest.mark.parametrize("run", [runtime.run, runtime.run_in_process])
def test_a_kernel_that_was_missed_fails_a_test(run, monkeypatch):
    monkeypatch.setattr(_kernels, "_CALLED_IN_A_STREAM", [])
    with pytest.raises(BlockError, match=r"the kernel ce_blocks\.\S+ was not loaded before the stream began"):
        run(short_link())


def test_a_kernel_that_was_missed_only_warns_a_user(monkeypatch, caplog):
    monkeypatch.setattr(_kernels, "_CALLED_IN_A_STREAM", [])
    monkeypatch.delenv(STRICT)
    assert runtime.run_in_process(short_link()).results["deframer"]["frames_received"] == 2
    assert "was not loaded before the stream began, so the stream waits for it" in caplog.text


def test_the_threads_of_a_block_are_checked_only_in_a_stream():
    def distance_on_a_thread():
        with closing(Backlog(workers=1, on_ready=lambda: None)) as backlog:
            return backlog.submit(lambda: [ce_blocks.Constellation([1, -1]).min_distance]).result().items

    with _jit.streaming(), pytest.raises(RuntimeError, match="_min_distance was not loaded"):
        distance_on_a_thread()
    assert distance_on_a_thread() == [2]


def test_simulate_starts_no_process_to_compile(monkeypatch):
    asked = []
    load = _jit.load
    monkeypatch.setattr(_jit, "load", lambda kernels, in_process: (asked.append(in_process), load(kernels)))
    ce_blocks.simulate(antennas=2, frames=1)
    assert asked == [True]
