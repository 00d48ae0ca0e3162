"""``decode`` on a clean recording and on a third radio's, and how its time and memory grow with the length."""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks import Synchroniser
from ce_blocks.blocks._payload_reader import PayloadReader
from ce_blocks.errors import LinkError
from ce_blocks.experiments.bench._replay import received
from ce_blocks.experiments.bench.rows import Effort, Row, against_limit, against_peer
from ce_blocks.instruments._replay import LOOP_FRAMES
from ce_blocks.instruments.decode import decode
from ce_blocks.profiles import Profile
from ce_blocks.recordings.reader import opened

_OVERSAMPLING = 2.5
"""Of the third radio: 10 MS/s, for the link's 4."""


def decode_rows(effort: Effort) -> Iterator[Row]:
    profile = Profile.of(snr_db=30)
    loop = received(profile)["terminal"][0]
    rounds = effort.count(20)
    millions = rounds * LOOP_FRAMES * profile.link.payload_symbols / 1e6
    with tempfile.TemporaryDirectory(prefix="ce-blocks-bench-") as folder:
        clean = _written(Path(folder, "clean.cf32"), loop, rounds)
        faulty = _written(Path(folder, "faulty.cf32"), _from_a_third_radio(loop), rounds)
        longer = _written(Path(folder, "longer.cf32"), _from_a_third_radio(loop), 10 * rounds)
        rate_hz = _OVERSAMPLING * profile.link.sample_rate_hz
        runs = [
            (_bare_s(clean), _decode_s(clean, None), _decode_s(faulty, rate_hz), _decode_s(longer, rate_hz))
            for _ in range(effort.repeats)
        ]
        growth = _peak_bytes(longer, rate_hz) / _peak_bytes(faulty, rate_hz)
    bare_s, clean_s, faulty_s, longer_s = np.transpose(runs)
    yield against_peer(
        name="decode, clean",
        values=list(millions / clean_s),
        peer="its receiver alone",
        theirs=list(millions / bare_s),
        least=None,
    )
    yield against_peer(
        name="decode, every fault",
        values=list(millions / faulty_s),
        peer="the clean recording",
        theirs=list(millions / clean_s),
        least=None,
        note="10 MS/s, 2 MHz off centre, with a DC spike, and I and Q swapped",
    )
    for cost, factors, limit in (("time", list(longer_s / faulty_s), 11), ("memory", [growth], 1.1)):
        name = f"the same, 10 times as long: {cost}"
        yield against_limit(name, values=factors, unit="times", limit=limit, peer="the short capture", theirs=[1.0])


def _from_a_third_radio(loop: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """It is still a loop, as the offset is a whole number of bins."""
    count = round(loop.size * _OVERSAMPLING)
    bins = np.rint(fft.fftfreq(loop.size) * loop.size).astype(int) + count // 5
    spectrum = np.zeros(count, np.complex64)
    spectrum[bins] = fft.fft(loop, norm="forward")
    return (fft.ifft(spectrum, norm="forward") + loop.std()).conj()


def _written(path: Path, loop: NDArray[np.complex64], rounds: int) -> str:
    with path.open("wb") as file:
        for _ in range(rounds):
            file.write(loop.astype("<c8").tobytes())
    return str(path)


def _decode_s(name: str, sample_rate_hz: float | None) -> float:
    start = time.perf_counter()
    with opened(name) as source:
        result = decode(source, sample_rate_hz=sample_rate_hz)
    elapsed = time.perf_counter() - start
    if not result["frames_intact"] > 0.9 * result["frames_received"]:
        raise LinkError(f"decode had {result['frames_intact']} intact frames of {result['frames_received']}")
    return elapsed


def _bare_s(name: str) -> float:
    start = time.perf_counter()
    synchroniser = Synchroniser(FrameLayout(), MOST_OFFSET)
    reader = PayloadReader()
    with opened(name) as source:
        for chunk in source.chunks():
            for item in synchroniser.work(chunk):
                reader.add(item)
    return time.perf_counter() - start


def _peak_bytes(name: str, sample_rate_hz: float) -> int:
    tracemalloc.start()
    try:
        _decode_s(name, sample_rate_hz)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
