"""The package with parts of Unix hidden from it. ``hidden/sitecustomize.py`` does the hiding."""

import json
import random
import re
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

import ce_blocks
from ce_blocks.maths._jit.dispatcher import STRICT

ROOT = Path(ce_blocks.__file__).parents[1]
WINDOWS = "fork,ipc,fcntl,sighup,unix,files"
DATA = b"\r\n\x1a\n" + random.Random(1).randbytes(20_000)  # text mode would change or stop at the first bytes

# One process runs many commands, as importing the package takes longer than any of them.
RUN_COMMANDS = """
import contextlib, io, json, sys
from ce_blocks.cli import main
outcomes = {}
for line in sys.argv[1:]:
    sys.argv = ["ce-blocks", *line.split()]
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            outcomes[line] = {"status": end.code or 0, "out": out.getvalue(), "err": err.getvalue()}
print(json.dumps(outcomes))
"""
CORE = [
    "loopback --input in --output out --record rec --antennas 2 --snr-db 17 --impairments typical --json",
    "decode rec --output decoded --json",
    "sweep --antennas 2 --snr-db 10,20 --trials 3000 --csv sweep.csv --json",
]
OTHERS = [
    "loopback --frames 10 --pulse glide --processes 3 --transport tcp --plot points.png --json",
    "run reciprocity --frames 100 --set link.antennas=2 --json",
    "calibrate --frames 20 --json",
    "design --ratio 0.3 --csv design.csv --gnuradio points.txt --json",
    "amplifier --channels 1 --backoff-db 0 --json",
]


def hiding(parts):
    return {"PYTHONPATH": f"{ROOT}/tests/hidden:{ROOT}", "HIDE": parts, STRICT: "1"}


def python(folder, parts, script, *arguments):
    environment = hiding(parts) | {"TMPDIR": str(folder), "XDG_RUNTIME_DIR": str(folder), "HOME": str(Path.home())}
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_commands(folder, parts, lines):
    (folder / "in").write_bytes(DATA)
    return json.loads(python(folder, parts, RUN_COMMANDS, *lines))


def figures(outcome):
    """What a command printed, without the times."""
    assert outcome["status"] == 0, outcome["err"]
    return json.loads(outcome["out"], object_hook=lambda table: {k: v for k, v in table.items() if "second" not in k})


def contents(path):
    """A file's bytes, without the time of day and the hashes that depend on it."""
    return re.sub(rb'"(core:datetime|hash)": "[^"]*"', b"", path.read_bytes())


@pytest.fixture(scope="module")
def on_linux(tmp_path_factory):
    folder = tmp_path_factory.mktemp("linux")
    return folder, run_commands(folder, "", CORE + OTHERS)


@pytest.mark.slow
@pytest.mark.parametrize("parts", ["fork", "ipc", "fcntl", "sighup", WINDOWS])
def test_the_commands_give_the_same_bits(on_linux, tmp_path, parts):
    linux_folder, expected = on_linux
    outcomes = run_commands(tmp_path, parts, CORE + OTHERS if parts == WINDOWS else CORE)
    for line, outcome in outcomes.items():
        assert figures(outcome) == figures(expected[line]), line
    for path in tmp_path.rglob("*.*"):
        assert contents(path) == contents(linux_folder / path.relative_to(tmp_path)), path
    assert len(list(tmp_path.glob("rec/*"))) == 7
    assert (tmp_path / "out").read_bytes() == (tmp_path / "decoded").read_bytes() == DATA
    assert ("one process" in outcomes[CORE[0]]["err"]) == (parts not in ("fcntl", "sighup"))


def test_the_library_gives_the_same_bits(tmp_path):
    script = """
import hashlib, ce_blocks
run = ce_blocks.simulate(antennas=2, snr_db=15, frames=20, impairments="typical")
h = [1, 0.5j]
print(run.ser, hashlib.sha256(run.received).hexdigest(), ce_blocks.decode_bursts(h @ ce_blocks.encode_burst(b"hi", h)))
"""
    printed = python(tmp_path, WINDOWS, script)
    assert printed == python(tmp_path, "", script)
    assert printed.endswith("[b'hi']\n")


def test_every_module_imports(tmp_path):
    script = """
import importlib, pkgutil, ce_blocks
for module in pkgutil.walk_packages(ce_blocks.__path__, "ce_blocks."):
    if not module.name.endswith(("gnuradio_blocks", "gnuradio_peer")):
        print(importlib.import_module(module.name).__name__)
"""
    assert {"ce_blocks.runtime.worker", "ce_blocks.monitor.feed"} <= set(python(tmp_path, WINDOWS, script).split())


@pytest.mark.parametrize(
    ("parts", "refusals"),
    [
        (
            WINDOWS,
            {
                "run --config hosts.toml --host a": "on several hosts needs processes, and this system has no fork",
                "monitor --port 0": "give --monitor to the run itself",
                "run --config b210 --set link.frequency_hz=915e6": "radios need Linux",
                "soak --symbols 1e4": "this system has no fork",
                "bench --only hop": "this system has no fork",
            },
        ),
        ("ipc", {"run --config hosts.toml --host a": 'runtime.transport = "tcp"', "monitor --port 0": "ipc"}),
        ("fcntl", {"monitor --port 0": "no fcntl"}),
    ],
)
def test_what_cannot_work_says_why(tmp_path, parts, refusals):
    hosts = '{name = "a", address = "127.0.0.1"}, {name = "b", address = "127.0.0.1", blocks = ["errors"]}'
    (tmp_path / "hosts.toml").write_text(f"runtime.hosts = [{hosts}]")
    for line, outcome in run_commands(tmp_path, parts, refusals).items():
        assert outcome["status"] == 1, outcome["err"]
        assert refusals[line] in outcome["err"]


def test_a_file_crosses_from_standard_input_to_standard_output(start):
    process = start("loopback --input - --output -", more=hiding(WINDOWS))
    out, err = process.communicate(DATA, timeout=300)
    assert (process.returncode, out) == (0, DATA), err


def test_a_name_beyond_the_encoding_of_standard_output_is_escaped(start, tmp_path):
    (tmp_path / "\N{GREEK SMALL LETTER ETA}.csv").write_text("1+0j,0+1j\n")
    process = start("loopback --antennas 2 --frames 3 --channel \N{GREEK SMALL LETTER ETA}.csv", more=hiding(WINDOWS))
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert rb"\u03b7.csv" in out


def test_the_live_view_works_and_ctrl_c_ends_a_run_that_waits_for_input(start, tmp_path):
    process = start("loopback --input - --output out --monitor --json", more=hiding(WINDOWS))
    address = next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line.decode())))
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=60) as page:
        assert b"<canvas" in page.read()
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=60) == 130  # with standard input still open
    assert json.loads(process.stdout.read())["output_kept"] is False
    assert list(tmp_path.iterdir()) == []


def test_a_recording_goes_on_while_its_metadata_is_held_open(tmp_path):
    script = """
from pathlib import Path
from ce_blocks.recordings.writer import Recording
recording = Recording(Path(), "r", "", 1.0, 1.0, {})
with open("r.sigmf-meta", "rb"):
    for start in range(200):
        recording.annotate(start, 1, "burst")
    recording.close()
"""
    python(tmp_path, WINDOWS, script)
    assert len(json.loads((tmp_path / "r.sigmf-meta").read_bytes())["annotations"]) == 200
