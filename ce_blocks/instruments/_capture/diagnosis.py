"""Why a capture gave few intact frames, or none. Each cause that is named here was measured."""

import math

import numpy as np

from ce_blocks.air.layout import LEAD_IN_SYMBOLS
from ce_blocks.blocks.bursts import Burst
from ce_blocks.instruments._capture.levels import Levels
from ce_blocks.instruments._capture.listener import Listener
from ce_blocks.instruments._capture.pieces import Capture
from ce_blocks.instruments._capture.rates import LEAST_RESAMPLED, MOST_SAMPLES_PER_SYMBOL, Rates
from ce_blocks.instruments._capture.symbol_rate import MOST_MEASURED
from ce_blocks.maths import demap
from ce_blocks.recordings._likely_type import likelier_format

_NOTABLE_SHARE = 0.02
"""Of values that are clipped, or that are not numbers."""

_FEW_VALUES = 8

_BROKEN = 3.0
"""Steady noise is the same at a burst's pilots as at its preamble, and never this many times as much."""

_SAFE_DISTANCE = 8.0
"""Points this many times the noise's amplitude apart are almost never mistaken."""


def likely_cause(capture: Capture, rates: Rates, listener: Listener, preambles: int) -> str:
    """``listener`` made the best pass, and the search passed ``preambles`` without a header."""
    source = capture.source
    if source.samples < LEAD_IN_SYMBOLS * min(rates.expected):
        return f"It has {source.samples:,} samples, which is too few for a burst's preamble and header."
    if not listener.intact and (wrong_format := likelier_format(source)):
        return wrong_format  # even if headers were read, as BPSK outlives some wrong types
    levels = Levels(capture.chunks("measuring"))
    sentences = _faults_of_the_samples(levels)
    if listener.headers:
        sentences.append(_why_no_payload(listener))
    elif levels.varies:
        sentences += _why_no_header(levels, rates, preambles)
    if source.channels > 1:
        sentences.append(f"This is channel {capture.channel} of {source.channels}: --channel picks another.")
    return " ".join(sentences)


def _faults_of_the_samples(levels: Levels) -> list[str]:
    faults = []
    if levels.not_finite > _NOTABLE_SHARE * levels.count:
        faults.append(f"{levels.not_finite / levels.count:.0%} of the samples are NaN or infinite.")
    if not levels.varies and levels.not_finite < levels.count:
        faults.append("The samples never change, so nothing was recorded.")
    if levels.varies and levels.distinct_values < _FEW_VALUES:
        faults.append(f"I and Q take only {levels.distinct_values} values: raise the receiver's gain.")
    elif levels.varies and levels.clipped_share > _NOTABLE_SHARE:
        faults.append(f"{levels.clipped_share:.0%} of the I and Q values are clipped: lower the receiver's gain.")
    if levels.is_real:
        faults.append("The samples lie on a line: I or Q is dead, or both carry the same signal.")
    return faults


def _why_no_header(levels: Levels, rates: Rates, preambles: int) -> list[str]:
    if levels.has_signal is False and not preambles:
        return [
            f"There is no signal: nothing stands more than {levels.rise_db:.1f} dB over the noise, in time or in "
            "frequency. Check the tuning, the gain and the antenna, and that the link was running."
        ]
    if preambles:
        sentences = [
            f"No header could be read, although our preamble matched in {preambles:,} of the places searched. Our "
            "signal may be too weak or too distorted, or another signal may match by chance."
        ]
    elif levels.has_signal:
        sentences = [
            f"Something stands {levels.rise_db:.0f} dB over the floor, but our preamble was not found. It is likely "
            "another signal: check that the link was running, and within this band."
        ]
    else:
        sentences = ["Our preamble is not in it."]
    stated = rates.samples_per_symbol
    if stated is None:
        sentences.append(
            "Give --sample-rate-hz too: a strong neighbour can hide the rate, and it is measured only up to "
            f"{MOST_MEASURED} samples a symbol."
        )
    elif stated not in rates.expected:
        sentences.append(
            f"Its rates give {stated:.6g} samples a symbol, and it takes {LEAST_RESAMPLED} to "
            f"{MOST_SAMPLES_PER_SYMBOL}: check --sample-rate-hz and --symbol-rate-hz."
        )
    return sentences


def _why_no_payload(listener: Listener) -> str:
    preamble_noise = listener.synchroniser.preamble_noise
    if preamble_noise is None:
        return (
            f"It holds {listener.headers:,} of our beacons and no payload. The array sends those while it waits "
            "for the terminal or for a calibration, and when it has nothing to send."
        )
    fit = listener.synchroniser.fit
    if fit is None or not listener.failures:
        return "A header announced a payload, but the usable samples end before its burst does. Record for longer."
    constellation = listener.failures[-1].choice.constellation
    harmless = (constellation.min_distance / _SAFE_DISTANCE) ** 2
    opening = f"Our headers were read, and the pilots have an SNR of {-_db(fit.noise):z.0f} dB"
    if fit.noise > max(_BROKEN * preamble_noise, harmless):
        return (
            f"{opening}, but the preambles before them have far more. Something breaks into the bursts: samples lost "
            "to overflows, steps of gain, or interference."
        )
    # Noise alone cannot take a symbol further from the nearest point than it takes a pilot from its own.
    scatter = float(np.median([_scatter(burst) for burst in listener.failures]))
    if scatter > max(2 * fit.noise, harmless):
        return (
            f"{opening}, but the payload lies off its constellation, with an error of {_db(scatter):z.0f} dB. "
            "The array forms the payload at the terminal's antenna alone, so record there, through a splitter. "
            "A wrong calibration or an overdriven receiver does this too."
        )
    if fit.noise > harmless:
        return f"{opening}. That is likely too little for a payload of {constellation.size} points."
    return f"{opening}, and the payload lies on its constellation, but its checksums fail."


def _scatter(burst: Burst) -> float:
    """The mean power of the step from each symbol to its nearest point."""
    constellation = burst.choice.constellation
    return float(np.mean(np.abs(burst.values - constellation.points[demap(burst.values, constellation)]) ** 2))


def _db(power: float) -> float:
    return 10 * math.log10(power)
