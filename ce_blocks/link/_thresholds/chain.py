"""Frames through the real encoder, constellation, Gaussian noise, soft demapper and decoder."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air._carriage import Carriage
from ce_blocks.air.codebook import codebook
from ce_blocks.air.control import RATIOS
from ce_blocks.maths import fast_llrs
from ce_blocks.maths.reach import nearest_reachable

_HIGHEST_DB = 55.0


def arriving_points(family: str, size: int, ratio_code: int) -> NDArray[np.complex128]:
    """Where the points arrive. Those of a fixed constellation that lie in the hole go to its edge."""
    return nearest_reachable(codebook(size, family).by_code[ratio_code].points, RATIOS[ratio_code])


class Chain:
    def __init__(self, family: str, size: int, ratio_code: int, rate: Fraction, symbols: int, seed: int = 0) -> None:
        self.constellation = codebook(size, family).by_code[ratio_code]
        self._carriage = Carriage.of(symbols, size, rate)
        self.code = self._carriage.code
        self._symbols = symbols
        # About how much the SNR that a frame needs varies from frame to frame.
        self._spread_db = 6 / math.sqrt(symbols / self.code.blocks)
        self._arriving = arriving_points(family, size, ratio_code).astype(np.complex64)
        self._rng = np.random.default_rng(seed)

    def loses_frame(self, snr_db: float, demapper: Callable[..., np.ndarray] = fast_llrs) -> bool:
        """Send one random frame."""
        variance = 10 ** (-float(snr_db) / 10)
        bits = np.unpackbits(self._rng.integers(256, size=self.code.message_bits // 8, dtype=np.uint8))
        labels = self._carriage.encode(bits)
        noise = self._rng.standard_normal(2 * self._symbols, np.float32).view(np.complex64)
        llrs = demapper(self._arriving[labels] + (variance / 2) ** 0.5 * noise, self.constellation, variance)
        return not np.array_equal(self.code.decode(llrs.reshape(-1)).bits, bits)

    def median_db(self, guess_db: float, frames: int = 20) -> float:
        """The SNR at which half the frames are lost, or infinity if they are lost at any."""
        step_db = 0.8
        snr_db = guess_db
        was_lost = None
        while step_db > self._spread_db:
            lost = self.loses_frame(snr_db)
            if was_lost is not None and lost != was_lost:
                step_db /= 2
            was_lost = lost
            snr_db += step_db if lost else -step_db
            if snr_db > _HIGHEST_DB:
                return math.inf
        return self._staircase(snr_db, loss=0.5, step_db=self._spread_db, frames=frames)

    def threshold_db(self, guess_db: float, frames: int) -> float:
        """The SNR at which 1% of frames are lost. The guess only shortens the search."""
        snr_db = self.median_db(guess_db, frames=10) + 1.5 * self._spread_db
        snr_db = self._staircase(snr_db, loss=0.05, step_db=self._spread_db, frames=frames // 8) + self._spread_db
        return self._staircase(snr_db, loss=0.01, step_db=self._spread_db / 2, frames=frames)

    def holds_above(self, snr_db: float) -> bool:
        """Whether frames get through from here up to 30 dB. Displaced points give LLRs that grow surely wrong."""
        return not any(map(self.loses_frame, np.linspace(snr_db + 2, max(snr_db + 4, 30), 10)))

    def _staircase(self, snr_db: float, loss: float, step_db: float, frames: int) -> float:
        """Step up after a lost frame and down after a good one, in steps that balance at ``loss``. Gives the mean."""
        if snr_db > _HIGHEST_DB:
            return math.inf
        visited = []
        for _ in range(frames):
            snr_db += step_db if self.loses_frame(snr_db) else -step_db * loss / (1 - loss)
            visited.append(snr_db)
        return float(np.mean(visited[frames // 8 :]))
