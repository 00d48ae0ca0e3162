import gc
import logging
import os
import signal
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

import ce_blocks
from ce_blocks.experiments.bench.peers import find_gnuradio
from ce_blocks.maths._jit.dispatcher import STRICT

from .kernels import unload_kernels
from .warm import WarmPython

ROOT = Path(ce_blocks.__file__).parents[1]

os.environ[STRICT] = "1"

# A background job ignores SIGINT, and nohup SIGHUP. Programs that tests start would inherit that, but not a handler.
signal.signal(signal.SIGINT, signal.default_int_handler)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported and collected lasts to the end, so the garbage collector need never sift it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    """The virtual device's tests take longest and mostly wait, so they start first, and the others run beside them."""
    items.sort(key=lambda item: not item.nodeid.startswith("tests/radios/hardware/"))


SYSTEM_PYTHON = os.environ.get("CE_BLOCKS_SYSTEM_PYTHON", str(ROOT / ".venv-hardware/bin/python"))

_AS_ROOT = [] if os.geteuid() == 0 else ["--map-root-user"]
ISOLATED = ["unshare", "--net", *_AS_ROOT, "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
"""The start of a command that runs the rest with no network but loopback, as drivers broadcast to find devices."""


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@pytest.fixture(autouse=True)
def _logger_as_it_was():
    """The command line sets the logger up, and some tests call it in this process."""
    log = logging.getLogger("ce_blocks")
    level, handlers = log.level, list(log.handlers)
    yield
    log.setLevel(level)
    log.handlers = handlers


@pytest.fixture(autouse=True)
def _no_kernel_loaded():
    unload_kernels()


@pytest.fixture(scope="session")
def require():
    """Gives the output of a command that shows whether something is there. If not, the test skips, or in CI fails."""

    def require(command, what):
        try:
            return subprocess.run(command, check=True, capture_output=True, cwd=ROOT).stdout
        except (OSError, subprocess.CalledProcessError) as error:
            lacking(f"{what}: {getattr(error, 'stderr', error)!r:.300}")

    return require


@pytest.fixture(scope="session")
def gnuradio_python():
    return find_gnuradio() or lacking("GNU Radio")


@pytest.fixture(scope="session")
def system_python(require):
    """One that sees both this package and the system's bindings."""
    require([SYSTEM_PYTHON, "-c", "import ce_blocks, gnuradio.gr"], "`make hardware`, and GNU Radio")
    return SYSTEM_PYTHON


@pytest.fixture(scope="session")
def isolated(require):
    require([*ISOLATED, "true"], "network namespaces, and ip")
    return ISOLATED


@pytest.fixture(scope="session")
def with_tun(require, isolated):
    """As ``isolated``, where a TUN device can be made."""
    require([*isolated, "ip", "tuntap", "add", "ce0", "mode", "tun"], "/dev/net/tun")
    return isolated


@pytest.fixture(scope="session")
def warm_python():
    with closing(WarmPython([sys.executable])) as python:
        yield python


@pytest.fixture(scope="session")
def warm_system_python(system_python):
    with closing(WarmPython([system_python])) as python:
        yield python


@pytest.fixture
def start(tmp_path, tmp_path_factory, warm_python):
    """Starts the command in ``tmp_path``, in its own process group, with ``start.scratch`` as TMPDIR.

    It is forked from ``warm_python``. With ``more`` in its environment, or a command as ``python``, it starts afresh.
    ``first`` is Python code to run before it.
    """
    scratch, started = tmp_path_factory.mktemp("t"), []
    environment = os.environ | {"TMPDIR": str(scratch), "PYTHONPATH": str(ROOT), "XDG_RUNTIME_DIR": str(scratch)}
    for name in ("FORCE_COLOR", "CE_BLOCKS_TRACEBACK"):
        environment.pop(name, None)

    def start(line, python=None, more=None, first=None):
        if python is None:
            python = [sys.executable] if more else warm_python
        program = ["-m", "ce_blocks"] if first is None else ["-c", f"{first}\nfrom ce_blocks.cli import main; main()"]
        arguments = [*program, *line.split()]
        options = {
            "cwd": tmp_path,
            "env": environment | (more or {}),
            "start_new_session": True,
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        }
        if isinstance(python, WarmPython):
            process = python.popen(arguments, **options)
        else:
            process = subprocess.Popen([*python, *arguments], **options)
        started.append(process)
        return process

    start.scratch = scratch
    yield start
    for process in started:
        with suppress(ProcessLookupError, BrokenPipeError), process:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
