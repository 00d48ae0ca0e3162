"""The memory that the steps write."""

from typing import NamedTuple

import numba
import numpy as np

from ce_blocks.air._solver.lanes import planes
from ce_blocks.air._solver.transforms import PLANES
from ce_blocks.air._solver.waveforms import COARSE
from ce_blocks.maths.jit import helper


class Signal(NamedTuple):
    """Each antenna's waveform on one grid, as planes with a row for each antenna and instant.

    Between runs, ``state`` is the waveform before its amplitude is restored, and ``samples`` is the waveform after.
    ``pinned`` is what to send where the solver has no say, and has no rows if that is only silence.
    """

    state: np.ndarray
    samples: np.ndarray
    pinned: np.ndarray


class Workspace(NamedTuple):
    """All are planes. After a run, ``received`` holds the symbols that each terminal gets.

    ``bands`` has a band for each antenna. ``heard`` has one for each terminal, and so has ``pulls``: the signal that
    corrects its error when it is sent back along its paths. ``damping`` is a band of factors. The rest are scratch.
    """

    row: np.ndarray
    damping: np.ndarray
    change: np.ndarray
    heard: np.ndarray
    pulls: np.ndarray
    received: np.ndarray
    bands: np.ndarray


SIGNAL = numba.types.NamedUniTuple(PLANES, len(Signal._fields), Signal)
WORKSPACE = numba.types.NamedUniTuple(PLANES, len(Workspace._fields), Workspace)


def allocate(users: int, antennas: int, length: int, samples_per_symbol: int) -> tuple[np.ndarray, Signal, Signal]:
    """A workspace's rows, the coarse signal, and the final one, whose two arrays are one until it takes a step.

    They are cut from one block, which the allocator keeps from burst to burst, so no page has to be mapped again.
    """
    coarse_rows = antennas * COARSE
    signal_rows = 2 * coarse_rows + antennas * samples_per_symbol
    block = planes(signal_rows + 5 + 5 * users + 2 * antennas, length, np.empty)
    coarse = Signal(state=block[:coarse_rows], samples=block[coarse_rows : 2 * coarse_rows], pinned=block[:0])
    coarse.samples.fill(0)
    fine = block[2 * coarse_rows : signal_rows]
    return block[signal_rows:], coarse, Signal(state=fine, samples=fine, pinned=coarse.pinned)


@helper
def divide(rows: np.ndarray, users: int) -> Workspace:
    """A kernel does this, since each array that Python hands to one costs as much as a short row's arithmetic."""
    rest = rows[5:]
    return Workspace(
        row=rows[:1],
        damping=rows[1:3],
        change=rows[3:5],
        heard=rest[: 2 * users],
        pulls=rest[2 * users : 4 * users],
        received=rest[4 * users : 5 * users],
        bands=rest[5 * users :],
    )
