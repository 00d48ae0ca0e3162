"""What was found in a capture, what was undone and what was tried, as figures and in words."""

import math
from typing import Any

from ce_blocks.instruments._capture.attempts import Attempts
from ce_blocks.instruments._capture.corrections import Corrections
from ce_blocks.instruments._capture.listener import Listener
from ce_blocks.instruments._capture.rates import LEAST_RESAMPLED, SAME_CLOCK, Rates
from ce_blocks.instruments._capture.resampling import NARROW
from ce_blocks.instruments._capture.search import Finding
from ce_blocks.instruments._capture.symbol_rate import MOST_MEASURED


def signal_found(listener: Listener, finding: Finding | None, rates: Rates) -> dict[str, Any]:
    """The figures of the signal that ``listener`` heard."""
    corrections = listener.corrections
    sample_rate_hz, symbol_rate_hz = rates.in_hertz(corrections.samples_per_symbol)
    dc = finding.dc if finding else None
    fit = listener.synchroniser.fit
    return {
        "samples_per_symbol": corrections.samples_per_symbol,
        "sample_rate_hz": sample_rate_hz,
        "symbol_rate_hz": symbol_rate_hz,
        "symbol_rate_from": _symbol_rate_from(rates, symbol_rate_hz),
        "offset_hz": (corrections.offset + listener.carrier_offset) * symbol_rate_hz,
        "dc_dbfs": 20 * math.log10(abs(dc)) if dc else None,
        "iq_swapped": corrections.swapped if listener.right_way_round else None,
        "peak_snr_db": -10 * math.log10(fit.noise) if fit else None,
    }


def _symbol_rate_from(rates: Rates, symbol_rate_hz: float) -> str:
    return rates.symbol_rate_from if math.isclose(symbol_rate_hz, rates.symbol_rate_hz) else "samples"


def undone(corrections: Corrections, signal: dict[str, Any]) -> list[str]:
    steps = []
    if signal["dc_dbfs"] is not None:
        steps.append(f"removed a DC spike of {signal['dc_dbfs']:z.0f} dBFS")
    if corrections.swapped:
        steps.append("swapped I and Q back")
    if abs(corrections.offset) > 0.01:
        steps.append(f"undid a tuning offset of {signal['offset_hz'] / 1e3:+,.1f} kHz")
    if corrections.half_band == NARROW:
        steps.append(f"filtered to a band of {2 * NARROW * signal['symbol_rate_hz'] / 1e3:,.0f} kHz")
    if corrections.samples_per_symbol != corrections.step:
        steps.append(f"resampled from {corrections.samples_per_symbol:.6g} to {corrections.step} samples a symbol")
    return steps


def notes(listener: Listener, rates: Rates) -> list[str]:
    """On a pass that had intact frames."""
    sentences = _disagreement(rates, found=listener.corrections.samples_per_symbol)
    if listener.corrections.removes_dc and not listener.right_way_round:
        sentences.append("The intact frames are all BPSK, so I and Q may be swapped, and the offset of the other sign.")
    return sentences


def _disagreement(rates: Rates, found: float) -> list[str]:
    """A note, if the bursts have other samples a symbol than the stated rates give."""
    stated = rates.samples_per_symbol
    if stated is None or math.isclose(stated, found):
        return []
    if math.isclose(stated, found, rel_tol=SAME_CLOCK):
        return [f"By the link's clock, the sample rate is {1e6 * (found / stated - 1):+,.0f} ppm off the stated one."]
    return [f"The bursts have {found:.6g} samples a symbol, where the stated rates give {stated:.6g}."]


def tried(attempts: Attempts, rates: Rates) -> list[str]:
    steps = []
    if None in attempts.made.values():
        steps.append(f"the samples as they are, at {_either(rates.steps)} a symbol")
    steps.append(
        f"a search of the whole band with the DC removed, at {_either(rates.expected)} samples a symbol and at any "
        f"from {LEAST_RESAMPLED} to {MOST_MEASURED} that the signal shows"
    )
    if attempts.search.findings:
        steps.append("each signal that this found, with I and Q both ways round")
    return steps


def _either(rates: tuple[float, ...]) -> str:
    return " or ".join(f"{rate:.6g}" for rate in rates)
