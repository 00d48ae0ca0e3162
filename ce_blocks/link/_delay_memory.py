"""The measurements that the chains' delays rest on, and the calibration's own measurements with those delays undone."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ce_blocks.maths._chain_delays import Reals, fit_delays
from ce_blocks.maths.calibration import Complex

_CAPACITY = 64
_REFIT_EVERY = 8
_AFTER_DRIFT = 8


class ToneMeasurement(NamedTuple):
    """``values`` is a measurement for the calibration, and ``rows`` are those of its rows that the array sent.

    ``pair`` is what it says of the uplink and the downlink, shape (2, M), at ``frequencies``, shape (M,).
    """

    values: Complex
    rows: slice
    pair: Complex
    frequencies: Reals

    def without(self, delays: Reals) -> Complex:
        values = self.values.copy()
        values[self.rows] *= np.exp(2j * np.pi * self.frequencies * delays)
        return values


class DelayMemory:
    """``delays`` is a start. The first ``needed`` measurements are held back until they have given their own."""

    def __init__(self, delays: Reals, needed: int) -> None:
        self.delays = delays
        self._needed = needed
        self._count = 0
        self._kept: deque[ToneMeasurement] = deque(maxlen=_CAPACITY)

    def add(self, measurement: ToneMeasurement) -> list[Complex]:
        """The measurements that are now ready, as chains with no delays would have given them."""
        self._kept.append(measurement)
        self._count += 1
        if self._count < self._needed:
            return []
        trusts_its_start = self.delays.any() and self._count < _REFIT_EVERY
        if not trusts_its_start and (self._count <= 2 * _REFIT_EVERY or self._count % _REFIT_EVERY == 0):
            self.delays = fit_delays(
                pairs=np.array([kept.pair for kept in self._kept]),
                frequencies=np.array([kept.frequencies for kept in self._kept]),
            )
        ready = self._kept if self._count == self._needed else [measurement]
        return [each.without(self.delays) for each in ready]

    def forget_the_older(self) -> None:
        """The chains have changed."""
        while len(self._kept) > _AFTER_DRIFT:
            self._kept.popleft()
