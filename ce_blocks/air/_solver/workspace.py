"""The memory that the steps write."""

from typing import NamedTuple

import numba
import numpy as np

from ce_blocks.air._solver.instructions import LANES
from ce_blocks.air._solver.lanes import planes
from ce_blocks.air._solver.transforms import PLANES
from ce_blocks.air._solver.waveforms import COARSE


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

    bands: np.ndarray
    heard: np.ndarray
    pulls: np.ndarray
    received: np.ndarray
    damping: np.ndarray
    change: np.ndarray
    row: np.ndarray
    equations: np.ndarray


SIGNAL = numba.types.NamedUniTuple(PLANES, len(Signal._fields), Signal)
WORKSPACE = numba.types.NamedUniTuple(PLANES, len(Workspace._fields), Workspace)


def allocate(users: int, antennas: int, length: int, samples_per_symbol: int) -> tuple[Workspace, Signal, Signal]:
    """A workspace, the coarse signal and the final one.

    They are cut from one block, which the allocator keeps from burst to burst, so no page has to be mapped again.
    """
    spare = planes(2 * antennas * (1 + COARSE + samples_per_symbol) + 5 * (users + 1), length)

    def take(rows: int) -> np.ndarray:
        nonlocal spare
        taken = spare[:rows]
        spare = spare[rows:]
        return taken

    def signal(instants: int) -> Signal:
        return Signal(state=take(antennas * instants), samples=take(antennas * instants), pinned=take(0))

    work = Workspace(
        bands=take(2 * antennas),
        heard=take(2 * users),
        pulls=take(2 * users),
        received=take(users),
        damping=take(2),
        change=take(2),
        row=take(1),
        equations=planes(users, (users + 1) * LANES),
    )
    return work, signal(COARSE), signal(samples_per_symbol)
