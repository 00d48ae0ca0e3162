"""Other projects' demappers, timed on our symbols."""

import ctypes
import ctypes.util
import json
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

from ce_blocks.experiments.bench.rows import Effort
from ce_blocks.maths import Constellation, demap

_PEER_SCRIPT = Path(__file__).with_name("gnuradio_peer.py")
_PEER_PATIENCE_S = 60


class NoPeerError(Exception):
    """A peer gave no usable figure; the message says why."""


def find_gnuradio() -> str | None:
    """A Python that imports GNU Radio: this one, the one on PATH, or the system's."""
    candidates = [sys.executable, shutil.which("python3"), "/usr/bin/python3"]
    for python in dict.fromkeys(candidates):  # each only once
        if not python:
            continue
        try:
            _run([python, "-c", "from gnuradio import blocks, digital, gr"], timeout=_PEER_PATIENCE_S)
        except NoPeerError:
            continue
        return python
    return None


def gnuradio_rates(
    python: str | None, constellation: Constellation, symbols: NDArray[np.complex64], effort: Effort
) -> tuple[list[float], str]:
    """GNU Radio's rate in each repeat, in million symbols a second in a running flowgraph, and its version."""
    repeats = effort.repeats
    seconds = 0.4 * effort.scale  # long enough to hide the start of its threads
    if python is None:
        raise NoPeerError("no Python here imports GNU Radio; install it to compare")
    with tempfile.TemporaryDirectory(prefix="ce-blocks-bench-") as name:
        folder = Path(name)
        np.save(folder / "points.npy", constellation.points)
        np.save(folder / "symbols.npy", symbols)
        command = [python, str(_PEER_SCRIPT), name, str(seconds), str(repeats)]
        _run(command, timeout=_PEER_PATIENCE_S + 10 * repeats * seconds)
        result = json.loads((folder / "result.json").read_text())
    # GNU Radio works in single precision, so it may differ on a boundary. If it differs more, it did another job.
    agreement = np.mean(demap(symbols, constellation) == result["labels"])
    if agreement < 0.9999:
        raise NoPeerError(f"GNU Radio agreed with demap on only {agreement:.2%} of the symbols")
    return [rate / 1e6 for rate in result["rates"]], f"GNU Radio {result['version']}"


def liquid_rates(size: int, symbols: NDArray[np.complex64], effort: Effort) -> list[float]:
    """liquid-dsp's own APSK of this size, called from a compiled loop. It picks the ring first, which is not ML."""
    name = ctypes.util.find_library("liquid")
    if name is None or platform.machine() not in ("x86_64", "AMD64"):
        raise NoPeerError("liquid-dsp is not installed, or this is not an x86-64")
    library = ctypes.CDLL(name)
    prefix = "modemcf" if hasattr(library, "modemcf_create") else "modem"
    create = getattr(library, f"{prefix}_create")
    demodulate = getattr(library, f"{prefix}_demodulate")
    destroy = getattr(library, f"{prefix}_destroy")
    create.restype = ctypes.c_void_p
    destroy.argtypes = [ctypes.c_void_p]
    # On x86-64, a float complex is passed in one register, as a double is.
    demodulate.argtypes = [ctypes.c_void_p, ctypes.c_double, ctypes.c_void_p]

    @numba.njit
    def run(modem: int, values: np.ndarray, label: np.ndarray) -> None:
        for value in values:
            demodulate(modem, value, label.ctypes.data)

    scheme = library.liquid_getopt_str2mod(f"apsk{size}".encode())
    modem = create(scheme)
    label = np.zeros(1, np.uint32)
    try:
        rates = [
            effort.calls_per_second(lambda: run(modem, symbols.view(np.float64), label)) for _ in range(effort.repeats)
        ]
    finally:
        destroy(modem)
    return [rate * symbols.size / 1e6 for rate in rates]


def _run(command: list[str], timeout: float) -> None:
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=timeout)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NoPeerError(f"GNU Radio did not run: {error}") from None
    if done.returncode:
        raise NoPeerError(f"GNU Radio failed: {_cause_of_failure(done)}")


def _cause_of_failure(done: subprocess.CompletedProcess[str]) -> str:
    """The last line that a program wrote to standard error, or else its exit status."""
    return done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
