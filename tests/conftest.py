import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import ce_blocks
from ce_blocks.experiments.bench import find_gnuradio


@pytest.fixture(scope="session")
def gnuradio_python():
    return find_gnuradio() or (pytest.fail if os.environ.get("CI") else pytest.skip)("no Python here imports GNU Radio")


@pytest.fixture
def start(tmp_path, tmp_path_factory):
    """Starts the command in ``tmp_path``, in its own process group, with ``start.scratch`` as TMPDIR."""
    scratch, started = tmp_path_factory.mktemp("t"), []
    environment = os.environ | {"TMPDIR": str(scratch), "PYTHONPATH": str(Path(ce_blocks.__file__).parents[1])}
    for name in ("FORCE_COLOR", "CE_BLOCKS_TRACEBACK"):
        environment.pop(name, None)

    def start(line):
        process = subprocess.Popen(
            [sys.executable, "-m", "ce_blocks", *line.split()],
            cwd=tmp_path,
            env=environment,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        )
        started.append(process)
        return process

    start.scratch = scratch
    yield start
    for process in started:
        if process.poll() is None:
            with suppress(ProcessLookupError), process:
                os.killpg(process.pid, signal.SIGKILL)
