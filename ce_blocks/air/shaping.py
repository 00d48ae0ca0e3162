"""The ``shaped`` pulse, for which every phase of a burst is optimised together.

The burst solver looks for samples of one amplitude with the least power outside the channel. Only the symbol instants
at the terminal are pinned. A gain below 1 leaves the antennas room to turn slowly, which is what keeps the spectrum
narrow.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import pulses
from ce_blocks.air._solver import EFFORTS, paths, solve_burst
from ce_blocks.air._spacing import tightening_db
from ce_blocks.maths import checks
from ce_blocks.maths.jit import kernel, sink, source

LOSS_DB = 1.85
MOST_LOSS_DB = 12.0

_NO_DELAY = np.zeros(1)


def shape(
    symbols: NDArray[np.complex64],
    h: np.ndarray,
    samples_per_symbol: int,
    loss_db: float,
    keep: range = range(0),
    effort: str = "default",
    evm_db: float | None = None,
    taps: np.ndarray | None = None,
    delays: np.ndarray | None = None,
) -> NDArray[np.complex64]:
    """Turn precoded symbols, shape (M, n), into samples, shape (M, n * samples_per_symbol).

    The terminal gets ``loss_db`` less gain than ``h @ symbols`` has, or more gain than that where the annulus is
    narrow. The symbols in ``keep`` stay as ``glide`` sends them.

    ``effort`` is ``fastest``, ``default`` or ``cleanest``, which gives up a further 1.5 dB. ``evm_db`` is the EVM to
    aim for, and by default the effort's own, or less if the symbols have more than 16 points.

    With ``taps``, shape (M, L), at ``delays`` in symbols, the burst is made for that channel. ``h @ symbols`` then
    says only what the terminal is to get.
    """
    setting = EFFORTS[checks.one_of("effort", effort, tuple(EFFORTS))]
    h = np.ascontiguousarray(h, np.complex128)
    if symbols.ndim != 2 or not symbols.size or h.shape != symbols.shape[:1]:
        raise ValueError(f"symbols must have shape (M, n) and h shape (M,), got {symbols.shape} and {h.shape}")
    if taps is None and delays is None:
        taps = h[:, np.newaxis]
        delays = _NO_DELAY
    if taps is None or delays is None or np.shape(taps)[:-1] != h.shape:
        raise ValueError(f"taps must have shape ({h.size}, L), and come with delays of shape (L,)")
    amplitude = abs(complex(symbols[0, 0]))
    strengths = np.abs(h).tolist()
    reach = sum(strengths)
    if not math.isfinite(reach):
        raise ValueError("h must be finite")
    if amplitude == 0 or reach == 0:
        return pulses.glide(symbols, samples_per_symbol)
    ratio = max(2 * max(strengths) / reach - 1, 0.0)
    gain = _gain(ratio, loss_db + setting.extra_loss_db)
    targets = np.zeros((1, symbols.shape[1]), np.complex128)
    _combine(np.ascontiguousarray(symbols, np.complex64), h, gain / amplitude, targets[0])
    if evm_db is None:
        # Points lie closer together in a narrow annulus, where they could not bear the fastest effort's error.
        evm_db = setting.evm_db + ratio * (EFFORTS["default"].evm_db - setting.evm_db) - tightening_db(targets[0])
    solved = solve_burst(
        np.asarray(taps)[np.newaxis],
        delays,
        targets,
        samples_per_symbol,
        effort,
        evm_db,
        start=symbols,
        keep=keep,
        amplitude=amplitude,
    )
    return solved.samples


def _gain(ratio: Any, loss_db: float) -> Any:
    """The gain that ``shape`` gives in a channel with this r/R.

    Past a point, a lower gain only crowds the symbols against the annulus's hole, and the spectrum widens again. The
    floor is a fit to that point.
    """
    return np.maximum(10 ** (-loss_db / 20), 0.935 * ratio**0.15)


def _ratio_to_design_for(ratio: np.ndarray | float, loss_db: float) -> np.ndarray:
    """The r/R to choose a constellation for, so that no point falls in the hole when ``loss_db`` is given up in all."""
    return np.minimum(ratio / _gain(ratio, loss_db), 1.0)


def _flat_equivalent(taps: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """The flat channel, shape (M,), whose annulus the solver can deliver through ``taps``, shape (M, L).

    Each path has its RMS gain over the band, and its phase at the carrier. All are lowered by the power that it takes
    to fill the notches which the antennas share. That costs more where one antenna must do it nearly alone, because
    its envelope cannot vary: the exponent is a fit to measurements.
    """
    largest = np.abs(taps).max()
    if largest == 0:
        return np.zeros(len(taps), np.complex128)
    powers = np.abs(paths.responses(taps / largest, np.asarray(delays, np.float64))) ** 2
    strengths = np.sqrt(powers.sum(axis=1))
    ratio = max(2 * strengths.max() / (strengths.sum() + 1e-30) - 1, 0.0)
    gain = paths.flattening_cost(powers.sum(axis=0)) ** (-0.5 - 0.7 * ratio)
    return largest * gain * strengths * np.exp(1j * np.angle(taps.sum(axis=1)))


@kernel((source("complex64", 2), source("complex128"), "float64", sink("complex128")))
def _combine(symbols: np.ndarray, h: np.ndarray, scale: float, total: np.ndarray) -> None:
    """Add ``scale * h @ symbols`` to ``total``. BLAS might order the sum by its number of threads."""
    for antenna in range(h.size):
        path = h[antenna] * scale
        for index in range(total.size):
            total[index] += path * symbols[antenna, index]
