"""The coded terminal beside the uncoded one: M = 4, N = 16, rate 3/4, long frames."""

import math
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ce_blocks import runtime
from ce_blocks.errors import LinkError
from ce_blocks.experiments.bench._replay import end_alone, received
from ce_blocks.experiments.bench.rows import Effort, Row, against_peer
from ce_blocks.instruments._replay import Replay
from ce_blocks.link import _thresholds
from ce_blocks.profiles import Profile

_PAYLOAD_SYMBOLS = 32768
_RATE = Fraction(3, 4)
_MARGIN_DB = 2.0


def coded_terminal_rows(effort: Effort) -> Iterator[Row]:
    """The two terminals take turns, so that a change in the machine's load falls on both."""
    uncoded = Profile.of(payload_symbols=_PAYLOAD_SYMBOLS)
    uncoded_samples = received(uncoded)["terminal"]
    coded = uncoded.with_link(code=str(_RATE))
    peak_snr_db = _threshold_db(coded) + _MARGIN_DB
    coded_samples = _received_at(coded, peak_snr_db)
    rounds = effort.count(32)
    for processes, least in ((2, 0.5), (1, None)):
        ours = []
        theirs = []
        for _ in range(effort.repeats):
            run = _run(coded, coded_samples, rounds, processes)
            _require_intact(run, peak_snr_db)
            ours.append(_symbol_rate(run))
            # A second process may cost the uncoded terminal more than it gains, so that one has its better run.
            runs = [_run(uncoded, uncoded_samples, rounds, count) for count in range(1, processes + 1)]
            theirs.append(max(map(_symbol_rate, runs)))
        measured_db = run.results["synchroniser"]["peak_snr_db"]
        iterations = run.results["decoder"]["mean_iterations"]
        yield against_peer(
            name="coded terminal, two processes" if processes == 2 else "coded terminal, one process",
            values=ours,
            peer="the uncoded terminal",
            theirs=theirs,
            least=least,
            note=f"peak SNR {peak_snr_db:.1f} dB, measured {measured_db:.1f}; {iterations:.1f} iterations a block",
        )


def _threshold_db(profile: Profile) -> float:
    """At r/R = 0."""
    link = profile.link
    return float(_thresholds.predict_db(link.family, int(link.size), [_RATE], _PAYLOAD_SYMBOLS)[0, 0])


def _received_at(profile: Profile, peak_snr_db: float) -> NDArray[np.complex64]:
    """Through equal paths that never fade, so that r/R is 0, R^2 is M, and every frame has the same SNR."""
    antennas = profile.link.antennas
    with tempfile.TemporaryDirectory(prefix="ce-blocks-bench-") as folder:
        path = Path(folder, "equal.npy")
        np.save(path, np.ones((1, antennas), complex))
        snr_db = peak_snr_db - 10 * math.log10(antennas)
        return received(Profile.of(**dict(profile.link), channel=str(path), snr_db=snr_db))["terminal"]


def _run(profile: Profile, samples: NDArray[np.complex64], rounds: int, processes: int) -> runtime.Run:
    graph = end_alone(profile, "terminal", Replay.frame_by_frame(samples, rounds))
    if processes == 2:
        graph.place("decoding", *(name for name in ("demapper", "decoder", "deframer") if name in graph.blocks))
    return runtime.run(graph)


def _require_intact(run: runtime.Run, peak_snr_db: float) -> None:
    """The speed of a terminal that delivers nothing would mean nothing."""
    counts = run.results["deframer"]
    if not 0 < counts["frames_intact"] == counts["frames_received"]:
        raise LinkError(
            f"the coded terminal had {counts['frames_intact']} intact frames of {counts['frames_received']} "
            f"at a peak SNR of {peak_snr_db:.1f} dB, where it should lose none"
        )


def _symbol_rate(run: runtime.Run) -> float:
    return run.results["deframer"]["frames_received"] * _PAYLOAD_SYMBOLS / run.seconds / 1e6
