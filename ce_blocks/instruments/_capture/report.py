"""What was found in a capture, what was undone and what was tried, as figures and in words."""

import math
from typing import Any

from ce_blocks.instruments._capture.attempts import Attempts
from ce_blocks.instruments._capture.corrections import Corrections
from ce_blocks.instruments._capture.listener import Listener
from ce_blocks.instruments._capture.rates import LEAST_RESAMPLED, Rates
from ce_blocks.instruments._capture.resampling import NARROW
from ce_blocks.instruments._capture.symbol_rate import MOST_MEASURED

_NOTABLE_DC_DB = -40.0


def signal_found(listener: Listener, attempts: Attempts, rates: Rates) -> dict[str, Any]:
    """The figures of the signal that ``listener`` heard."""
    corrections = listener.corrections
    sample_rate_hz, symbol_rate_hz = rates.in_hertz(corrections.samples_per_symbol)
    status = listener.status
    dc_db = attempts.finding.dc_db if attempts.finding and corrections.removes_dc else -math.inf
    return {
        "samples_per_symbol": corrections.samples_per_symbol,
        "sample_rate_hz": sample_rate_hz,
        "symbol_rate_hz": symbol_rate_hz,
        "symbol_rate_from": _symbol_rate_from(rates, symbol_rate_hz),
        "offset_hz": float(corrections.offset + (status["carrier_offset"] or 0)) * symbol_rate_hz,
        "dc_db": dc_db if dc_db >= _NOTABLE_DC_DB else None,
        "iq_swapped": corrections.swapped if listener.intact else None,
        "peak_snr_db": status["peak_snr_db"],
    }


def _symbol_rate_from(rates: Rates, symbol_rate_hz: float) -> str:
    return rates.symbol_rate_from if math.isclose(symbol_rate_hz, rates.symbol_rate_hz) else "samples"


def undone(corrections: Corrections, signal: dict[str, Any]) -> list[str]:
    steps = []
    if signal["dc_db"] is not None:
        steps.append(f"removed a DC spike of {signal['dc_db']:+z.0f} dB, relative to the preamble")
    if signal["iq_swapped"]:
        steps.append("swapped I and Q back")
    if abs(corrections.offset) > 0.01:
        steps.append(f"undid a tuning offset of {signal['offset_hz'] / 1e3:+,.1f} kHz")
    if corrections.half_band == NARROW:
        steps.append(f"filtered to a band of {2 * NARROW * signal['symbol_rate_hz'] / 1e3:,.0f} kHz")
    if corrections.samples_per_symbol != corrections.step:
        steps.append(f"resampled from {corrections.samples_per_symbol:.6g} to {corrections.step} samples a symbol")
    return steps


def disagreement(rates: Rates, found: float) -> list[str]:
    """A note, if the bursts have other samples a symbol than the stated rates give."""
    stated = rates.samples_per_symbol
    if stated is None or math.isclose(stated, found):
        return []
    if math.isclose(stated, found, rel_tol=0.01):
        return [f"By the link's clock, the sample rate is {1e6 * (found / stated - 1):+,.0f} ppm off the stated one."]
    return [f"The bursts have {found:.6g} samples a symbol, where the stated rates give {stated:.6g}."]


def tried(attempts: Attempts, rates: Rates) -> list[str]:
    steps = []
    if any(not listener.corrections.removes_dc for listener in attempts.made):
        steps.append(f"the samples as they are, at {_either(rates.steps)} a symbol")
    steps.append(
        f"a search of the whole band with the DC removed, at {_either(rates.expected)} samples a symbol and at any "
        f"from {LEAST_RESAMPLED} to {MOST_MEASURED} that the signal shows"
    )
    if attempts.finding is not None:
        steps.append("the signal that this found, with I and Q both ways round")
    return steps


def _either(rates: tuple[float, ...]) -> str:
    return " or ".join(f"{rate:.6g}" for rate in rates)
