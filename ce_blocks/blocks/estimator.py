"""Channel estimator: uplink pilot symbols in, one channel vector per pilot out.

    Y = h p^T + noise        LS:  h = Y conj(p) / |p|^2        MMSE:  LS * beta / (beta + sigma^2 / |p|^2)

The noise power sigma^2 is what the LS fit leaves over. The mean path gain beta is learnt from the
estimates so far, unless it is given.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import ChannelEstimate, Tag
from ce_blocks.maths import checks

METHODS = ("mmse", "ls")
_MEMORY = 256
"""Pilots over which the path gain is averaged."""


class ChannelEstimator(Block):
    """In: received pilot symbols (M, n), one pilot after another. Out: a ``ChannelEstimate`` for each.

    ``pilot`` is what the terminal sends, shape (L,); the default is the air format's.

    >>> estimator = ChannelEstimator(antennas=2, pilot=[1, -1, 1, 1])
    >>> (estimate,) = estimator.process(np.outer([2, 1j], estimator.pilot))
    >>> estimate.h.tolist()
    [(2+0j), 1j]
    """

    def __init__(
        self, antennas: int, method: str = "mmse", pilot: ArrayLike | None = None, path_gain: float | None = None
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1)
        self.method = checks.one_of("method", method, METHODS)
        self.pilot = checks.finite("pilot", bpsk(UPLINK_PILOT) if pilot is None else pilot)
        self._pilot_energy = float(np.vdot(self.pilot, self.pilot).real)
        if self.pilot.ndim != 1 or self.pilot.size < 2 or self._pilot_energy == 0:
            raise ValueError(
                f"pilot must have shape (L,) with L >= 2 and not be all zero, got shape {self.pilot.shape}"
            )
        self._known_gain = None if path_gain is None else checks.positive("path_gain", path_gain)
        self._learnt_gain = 0.0
        self._estimates = 0
        self._held = np.empty((self.antennas, 0), np.complex128)

    def process(self, symbols: ArrayLike) -> list[ChannelEstimate]:
        """An estimate for each pilot that ``symbols`` completes."""
        chunk = checks.antenna_streams("symbols", checks.finite("symbols", symbols), self.antennas)
        held = np.concatenate([self._held, chunk], axis=1)
        length = self.pilot.size
        whole = held.shape[1] // length * length
        self._held = held[:, whole:]
        return [self._estimate(held[:, start : start + length].copy()) for start in range(0, whole, length)]

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        return [item] if isinstance(item, Tag) else self.process(item)

    def status(self) -> dict[str, Any]:
        return {"estimates": self._estimates, "unused_symbols": self._held.shape[1]}

    def _estimate(self, received: np.ndarray) -> ChannelEstimate:
        h = (received * self.pilot.conj()).sum(axis=1) / self._pilot_energy
        residual = received - h[:, None] * self.pilot
        noise = float(np.vdot(residual, residual).real) / (self.antennas * (self.pilot.size - 1))
        error = noise / self._pilot_energy
        self._estimates += 1
        gain = float(np.vdot(h, h).real) / self.antennas - error
        self._learnt_gain += (gain - self._learnt_gain) / min(self._estimates, _MEMORY)
        if self.method == "mmse" and error > 0:
            # The floor keeps the direction of h when the pilots so far are lost in noise.
            prior = self._known_gain or max(self._learnt_gain, error / 100)
            h *= prior / (prior + error)
        return ChannelEstimate(h, noise)
