"""From a burst that has been found to its symbols, in units of its known ones. Both ends read a payload this way."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import payload
from ce_blocks.air.equaliser import Equaliser
from ce_blocks.air.gain import remove_gain
from ce_blocks.air.sequences import bpsk
from ce_blocks.air.tracking import Bank, Tracker
from ce_blocks.maths.jit import kernel, sink, source

_NOISE_RANGE = 1e6
_PILOT_SIGNS = bpsk(payload.PILOTS)


class Demodulated(NamedTuple):
    """``noise`` is the scatter of the known symbols, and ``offset_variance`` that of the tracker's carrier offset."""

    payload: NDArray[np.complex64]
    noise: float
    offset_variance: float
    finite: bool


def demodulate(
    tracker: Tracker,
    bank: Bank,
    equaliser: Equaliser,
    lead_in: NDArray[np.float32],
    body: int,
    length: int,
    corrections: np.ndarray | None = None,
) -> Demodulated:
    """The burst opens with the BPSK values ``lead_in``. Its payload of ``length`` symbols starts at symbol ``body``.

    With ``corrections``, the lead-in is multiplied by them. It then shows nothing of the channel's leaks, so the
    equaliser is not used.
    """
    places = _known_places(lead_in.size, body, length)
    known = np.concatenate([lead_in, _PILOT_SIGNS[: places.size - lead_in.size]])
    variance = tracker.fit(bank, places, known, lead_in.size)
    symbols = tracker.symbols(bank, 0, body + payload.length_with_pilots(length))
    if corrections is None:
        symbols = equaliser.apply(symbols, lead_in)
    else:
        with np.errstate(all="ignore"):
            symbols[: lead_in.size] *= corrections
    remove_gain(symbols, places, known, lead_in.size)
    data = np.empty(length, np.complex64)
    noise, finite = _sort_out(symbols, places, known, body, payload.PILOT_SPACING, data)
    return Demodulated(data, noise=noise, offset_variance=variance, finite=finite)


@kernel((source("complex64"), source("int64"), source("float32"), "int64", "int64", sink("complex64")))
def _sort_out(
    symbols: np.ndarray, places: np.ndarray, known: np.ndarray, body: int, pilot_spacing: int, data: np.ndarray
) -> tuple[float, bool]:
    """Copy the payload to ``data``. Returns the scatter of the known symbols, and whether every symbol is finite."""
    for first in range(0, data.size, pilot_spacing):
        place = body + first + first // pilot_spacing
        for k in range(min(pilot_spacing, data.size - first)):
            data[np.uint64(first + k)] = symbols[np.uint64(place + k)]
    scatter = 0.0
    for k in range(places.size):
        error = symbols[places[k]] - known[k]
        scatter += error.real**2 + error.imag**2
    finite = True
    for k in range(symbols.size):
        finite &= (abs(symbols[k].real) < np.float32(np.inf)) & (abs(symbols[k].imag) < np.float32(np.inf))
    return scatter / (places.size - 1), finite


def usable_noise(noise: float) -> float:
    """A variance that gives finite LLRs, even for a signal with no noise or with wild samples."""
    return max(noise, 1 / _NOISE_RANGE) if noise < _NOISE_RANGE else _NOISE_RANGE


@lru_cache(maxsize=32)
def _known_places(lead_in: int, body: int, length: int) -> np.ndarray:
    return np.concatenate([np.arange(lead_in, dtype=np.int64), body + payload.positions(length)[1]])
