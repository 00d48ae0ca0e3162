"""The payload of a recording, from its samples alone."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any

from ce_blocks.instruments._capture import report
from ce_blocks.instruments._capture.attempts import Attempts
from ce_blocks.instruments._capture.diagnosis import likely_cause
from ce_blocks.instruments._capture.pieces import Capture
from ce_blocks.instruments._capture.rates import stated_rates
from ce_blocks.maths._jit import load_ahead
from ce_blocks.recordings.reader import Source


def decode(
    source: Source,
    sink: IO[bytes] | None = None,
    partial: bool = False,
    samples_per_symbol: float | None = None,
    channel: int = 0,
    progress: Callable[[str, float], None] = lambda *_: None,
    sample_rate_hz: float | None = None,
    symbol_rate_hz: float | None = None,
) -> dict[str, Any]:
    """Write the payload to ``sink`` if it is whole; with ``partial``, write what there is, with zeros in the gaps.

    The samples may be at any rate and off centre, and may have a DC spike or swapped I and Q. The result says what was
    found and undone, or else what was tried and the likely cause. The rates count for more than the recording's own.
    """
    rates = stated_rates(source, samples_per_symbol, sample_rate_hz=sample_rate_hz, symbol_rate_hz=symbol_rate_hz)
    capture = Capture(source, channel, progress)
    load_ahead(decode)
    with ExitStack() as files:
        attempts = Attempts(capture, rates, files)
        best = attempts.run()
        result = dict(best.summary)
        if sink is not None and (result["complete"] or partial):
            sink.writelines(best.tally.stream.pieces())
    result |= {
        "samples": source.samples,
        "stray_bytes": source.stray_bytes,
        "read_as": source._read_as,
        "notes": list(source._notes),
        "signal": None,
        "undone": [],
    }
    if best.headers:
        result["signal"] = report.signal_found(best, attempts.made[best], rates)
        result["undone"] = report.undone(best.corrections, result["signal"])
    if best.intact:
        result["notes"] += report.notes(best, rates)
    if not result["complete"] and result["frames_intact"] <= result["frames_received"] / 2:
        result["tried"] = report.tried(attempts, rates)
        result["cause"] = likely_cause(capture, rates, best, preambles=attempts.search.preambles)
    return result
