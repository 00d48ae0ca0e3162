"""Channel estimator: uplink pilot symbols in, one channel vector per pilot out.

    Y = h p^T + noise        LS:  h = Y conj(p) / |p|^2        MMSE:  LS * beta / (beta + sigma^2 / |p|^2)

The noise power sigma^2 is what the LS fit leaves over. The mean path gain beta is learnt from the
estimates so far, unless it is given.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import ChannelEstimate, Tag
from ce_blocks.blocks.wideband_tags import UplinkTaps, WidebandEstimate
from ce_blocks.maths import checks
from ce_blocks.maths.jit import kernel, sink, source

METHODS = ("mmse", "ls")
_MEMORY = 256
"""Pilots over which the path gain is averaged."""


class ChannelEstimator(Block):
    """In: received pilot symbols (M, n), one pilot after another. Out: a ``ChannelEstimate`` for each.

    ``pilot`` is what the terminal sends, shape (L,); the default is the air format's. A pilot that follows an
    ``UplinkTaps`` tag gives a ``WidebandEstimate`` with those taps.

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
        self._taps: UplinkTaps | None = None

    def process(self, symbols: ArrayLike) -> list[ChannelEstimate]:
        """An estimate for each pilot that ``symbols`` completes."""
        held = checks.antenna_streams("symbols", symbols, self.antennas)
        if self._held.size:
            held = np.concatenate([self._held, held], axis=1)
        held = np.ascontiguousarray(held, np.complex128)
        count, rest = divmod(held.shape[1], self.pilot.size)
        fits = np.empty((count, self.antennas), np.complex128)
        powers = np.empty((count, 2))
        if not math.isfinite(_fit(held, self.pilot, fits, powers)):
            checks.finite("symbols", symbols)
            raise ValueError("symbols must be small enough for their power to be finite")
        if rest or self._held.size:
            self._held = held[:, held.shape[1] - rest :].copy()
        return [self._estimate(fits[k], gain, noise) for k, (gain, noise) in enumerate(powers.tolist())]

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, UplinkTaps):
            self._taps = item if item.usable else None
            return ()
        return [item] if isinstance(item, Tag) else self.process(item)

    def status(self) -> dict[str, Any]:
        return {"estimates": self._estimates, "unused_symbols": self._held.shape[1]}

    def _estimate(self, h: np.ndarray, gain: float, noise: float) -> ChannelEstimate:
        error = noise / self._pilot_energy
        self._estimates += 1
        self._learnt_gain += (gain - error - self._learnt_gain) / min(self._estimates, _MEMORY)
        if (wide := self._taps) is not None:
            self._taps = None
            return WidebandEstimate._of(wide.taps, wide.noise_variance, slip=wide.slip)
        if self.method == "mmse" and error > 0:
            # The floor keeps the direction of h when the pilots so far are lost in noise.
            prior = self._known_gain or max(self._learnt_gain, error / 100)
            h *= prior / (prior + error)
        return ChannelEstimate(h, noise)


@kernel((source("complex128", 2), source("complex128"), sink("complex128", 2), sink("float64", 2)), reorder_sums=True)
def _fit(received: np.ndarray, pilot: np.ndarray, fits: np.ndarray, powers: np.ndarray) -> float:
    """For each pilot: h, its mean power, and the noise power. What it returns is finite only if all the input is."""
    antennas = received.shape[0]
    length = pilot.size
    energy = 0.0
    check = 0.0
    for value in pilot:
        energy += value.real**2 + value.imag**2
    powers[:] = 0
    for m in range(antennas):
        for k in range(len(fits)):
            row = received[m, k * length :]
            h = 0j
            left = 0.0
            for i in range(length):
                h += row[i] * pilot[i].conjugate()
            h *= 1 / energy
            for i in range(length):
                miss = row[i] - h * pilot[i]
                left += miss.real**2 + miss.imag**2
            fits[k, m] = h
            check += left
            powers[k, 0] += (h.real**2 + h.imag**2) / antennas
            powers[k, 1] += left / (antennas * (length - 1))
        for value in received[m, len(fits) * length :]:
            check += abs(value.real) + abs(value.imag)
    return check
