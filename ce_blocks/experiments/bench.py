"""Speed against peers: the demapper, the modulator and the whole loopback.

The kernels are timed through the public functions, argument checks and allocation included, on blocks of 65536
symbols. GNU Radio decodes the same noisy symbols with the same points, in a running flowgraph.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths import Constellation, annulus, checks, demap, design, modulate

BLOCK_SYMBOLS = 65536
DEMAP_SPEED_UP = 15
MODULATE_SHARE = 0.4
LOOPBACK_RATE = 1e6

_PEER_SCRIPT = Path(__file__).with_name("gnuradio_peer.py")
_PEER_PATIENCE_S = 60
_PEER_SECONDS = 4
"""A timed GNU Radio run is this many times as long as one of ours, as it includes starting its threads."""


@dataclass(frozen=True)
class Row:
    """One benchmark. Rates are medians in symbols a second; ``spread`` is (fastest - slowest) / median of ours.

    ``met`` is None when the peer that sets the target could not be measured, and ``note`` then says why.
    """

    name: str
    rate: float
    spread: float
    peer: str
    peer_rate: float | None
    target: str
    met: bool | None
    note: str = ""


class _NoPeerError(Exception):
    """GNU Radio gave no usable figure; the message says why."""


def measure(repeats: int = 5, seconds: float = 0.1, frames: int = 1000) -> list[Row]:
    """Run each benchmark ``repeats`` times: a kernel for ``seconds`` each time, the loopback for ``frames``."""
    checks.integer("repeats", repeats, 1)
    checks.positive("seconds", seconds)
    checks.integer("frames", frames, 1)
    python = find_gnuradio()
    return [
        *(demap_row(size, python, repeats, seconds) for size in (16, 64)),
        modulate_row(repeats, seconds),
        loopback_row(repeats, frames),
    ]


def find_gnuradio() -> str | None:
    """A Python that imports GNU Radio: this one, the one on PATH, or the system's."""
    for python in dict.fromkeys(filter(None, (sys.executable, shutil.which("python3"), "/usr/bin/python3"))):
        try:
            _run([python, "-c", "from gnuradio import blocks, digital, gr"], _PEER_PATIENCE_S)
        except _NoPeerError:
            continue
        return python
    return None


def demap_row(size: int, python: str | None, repeats: int, seconds: float) -> Row:
    """``demap`` against ``constellation_decoder_cb`` run by ``python``, at 20 dB peak SNR."""
    rng = np.random.default_rng(size)
    constellation = design(size, 0)
    noise = rng.normal(scale=0.1 / np.sqrt(2), size=2 * BLOCK_SYMBOLS).view(np.complex128)
    symbols = (rng.choice(constellation.points, BLOCK_SYMBOLS) + noise).astype(np.complex64)
    rate, spread = _summarise([_rate(lambda: demap(symbols, constellation), seconds) for _ in range(repeats)])
    try:
        peer_rate, note = _gnuradio_rate(python, constellation, symbols, repeats, _PEER_SECONDS * seconds)
    except _NoPeerError as error:
        peer_rate, note = None, str(error)
    met = None if peer_rate is None else rate >= DEMAP_SPEED_UP * peer_rate
    peer = "GNU Radio constellation_decoder_cb"
    return Row(f"demap, N = {size}", rate, spread, peer, peer_rate, f"{DEMAP_SPEED_UP}x peer", met, note)


def modulate_row(repeats: int, seconds: float) -> Row:
    """``modulate``, phase solving included, against ``copy()`` of its result."""
    rng = np.random.default_rng(0)
    h = rng.normal(size=8).view(np.complex128)
    inner, outer = annulus(h)
    constellation = design(16, inner / outer)
    labels = rng.integers(16, size=BLOCK_SYMBOLS, dtype=np.uint8)
    x = modulate(h, constellation, labels)
    # Taking turns exposes both to the same load from other programs.
    turns = [
        (_rate(lambda: modulate(h, constellation, labels), seconds), _rate(x.copy, seconds)) for _ in range(repeats)
    ]
    (rate, spread), (peer_rate, _) = (_summarise(rates) for rates in zip(*turns, strict=True))
    met = rate >= MODULATE_SHARE * peer_rate
    return Row("modulate, M = 4", rate, spread, "copying its output", peer_rate, f"{MODULATE_SHARE:.0%} of peer", met)


def loopback_row(repeats: int, frames: int) -> Row:
    """Payload symbols through the whole simulated link."""
    from ce_blocks.experiments.loopback import run_loopback
    from ce_blocks.flowgraphs.job import Job
    from ce_blocks.profiles import Profile

    rate, spread = _summarise(
        [run_loopback(Profile(), Job(frames=frames)).summary["symbols_per_second"] for _ in range(repeats)]
    )
    target, note = f"{LOOPBACK_RATE / 1e6:g} million/s", "4 samples a symbol"
    return Row("loopback, M = 4", rate, spread, "", None, target, rate >= LOOPBACK_RATE, note)


def _rate(process_block: Callable[[], object], seconds: float) -> float:
    process_block()  # warms the caches and the allocator
    blocks, elapsed, start = 0, 0.0, time.perf_counter()
    while elapsed < seconds:
        process_block()
        blocks, elapsed = blocks + 1, time.perf_counter() - start
    return blocks * BLOCK_SYMBOLS / elapsed


def _summarise(rates: Sequence[float]) -> tuple[float, float]:
    median = float(np.median(rates))
    return median, (max(rates) - min(rates)) / median


def _gnuradio_rate(
    python: str | None, constellation: Constellation, symbols: NDArray[np.complex64], repeats: int, seconds: float
) -> tuple[float, str]:
    """The median rate, and a note of the version."""
    if python is None:
        raise _NoPeerError("no Python here imports GNU Radio; install it to compare")
    with tempfile.TemporaryDirectory(prefix="ce-blocks-bench-") as name:
        folder = Path(name)
        np.save(folder / "points.npy", constellation.points)
        np.save(folder / "symbols.npy", symbols)
        _run([python, str(_PEER_SCRIPT), name, str(seconds), str(repeats)], _PEER_PATIENCE_S + 10 * repeats * seconds)
        result = json.loads((folder / "result.json").read_text())
    # It works in single precision alone, so it may differ on a boundary; any more and it did a different job.
    agreement = np.mean(demap(symbols, constellation) == result["labels"])
    if agreement < 0.9999:
        raise _NoPeerError(f"GNU Radio agreed with demap on only {agreement:.2%} of the symbols")
    return _summarise(result["rates"])[0], f"GNU Radio {result['version']}"


def _run(command: list[str], timeout: float) -> None:
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=timeout)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise _NoPeerError(f"GNU Radio did not run: {error}") from None
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise _NoPeerError(f"GNU Radio failed: {cause}")
