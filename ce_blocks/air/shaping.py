"""The ``shaped`` pulse, for which every phase of a burst is optimised together.

The burst solver looks for samples of one amplitude with the least power outside the channel. Only the symbol instants
at the terminal are pinned. A gain below 1 leaves the antennas room to turn slowly, which is what keeps the spectrum
narrow.
"""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import pulses
from ce_blocks.air._solver import EFFORTS, solve_burst

LOSS_DB = 1.85
MOST_LOSS_DB = 12.0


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

    The terminal gets ``loss_db`` less gain than ``h @ symbols`` has. The symbols in ``keep`` stay as ``glide`` sends
    them.
    """
    amplitude = float(abs(symbols[0, 0]))
    if amplitude * np.abs(h).sum() == 0:
        return pulses.glide(symbols, samples_per_symbol)
    if taps is None or delays is None:
        taps = h[:, None]
        delays = np.zeros(1)
    unit = symbols / np.float32(amplitude)
    gain = 10 ** (-(loss_db + EFFORTS[effort].extra_loss_db) / 20)
    wanted = h @ unit
    inner = 2 * np.abs(h).max() - np.abs(h).sum()
    if inner > 0:
        gain = max(gain, min(inner / np.abs(wanted).min(), 0.93))
    targets = gain * wanted
    solved = solve_burst(taps[None], delays, targets[None], samples_per_symbol, effort, evm_db, start=unit, keep=keep)
    return solved.samples * np.float32(amplitude)


def _flat_equivalent(taps: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """The flat channel, shape (M,), whose annulus the solver can deliver through ``taps`` (M, L)."""
    responses = taps @ np.exp(-2j * np.pi * np.outer(delays, np.linspace(-0.5, 0.5, 33)))
    return np.sqrt(np.mean(np.abs(responses) ** 2, axis=1)) * np.exp(1j * np.angle(responses[:, 16]))


def _ratio_to_design_for(ratio: np.ndarray | float, loss_db: float) -> np.ndarray:
    """The r/R to choose a constellation for, when ``loss_db`` of gain is given up in all."""
    return np.minimum(ratio * 10 ** (loss_db / 20), 1.0)
