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

_NOISE_RANGE = 1e6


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
    lead_in: NDArray[np.uint8],
    body: int,
    length: int,
    corrections: np.ndarray | None = None,
) -> Demodulated:
    """The burst opens with the known bits ``lead_in``. Its payload of ``length`` symbols starts at symbol ``body``.

    With ``corrections``, the lead-in is multiplied by them. It then shows nothing of the channel's leaks, so the
    equaliser is not used.
    """
    places = _known_places(lead_in.size, body, length)
    known = bpsk(np.concatenate([lead_in, payload.PILOTS[: places.size - lead_in.size]]))
    with np.errstate(all="ignore"):
        variance = tracker.fit(bank, places, known, lead_in.size)
        symbols = tracker.symbols(bank, 0, body + payload.length_with_pilots(length))
        if corrections is None:
            symbols = equaliser.apply(symbols, known[: lead_in.size])
        else:
            symbols[: lead_in.size] *= corrections
        remove_gain(symbols, places, known, lead_in.size)
        errors = symbols[places] - known
        noise = float(np.vdot(errors, errors).real) / (places.size - 1)
    data_places, _ = payload.positions(length)
    finite = bool(np.isfinite(symbols.view(np.float32)).all())
    return Demodulated(symbols[body:].take(data_places), noise=noise, offset_variance=variance, finite=finite)


def usable_noise(noise: float) -> float:
    """A variance that gives finite LLRs, even for a signal with no noise or with wild samples."""
    return max(noise, 1 / _NOISE_RANGE) if noise < _NOISE_RANGE else _NOISE_RANGE


@lru_cache(maxsize=32)
def _known_places(lead_in: int, body: int, length: int) -> np.ndarray:
    return np.concatenate([np.arange(lead_in, dtype=np.int64), body + payload.positions(length)[1]])
