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
        self._known_gain = 0.0 if path_gain is None else checks.positive("path_gain", path_gain)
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
        noises = np.empty(count)
        shrinks = self.method == "mmse"
        learnt = _fit(held, self.pilot, shrinks, self._known_gain, self._learnt_gain, self._estimates, fits, noises)
        if not math.isfinite(learnt):
            checks.finite("symbols", symbols)
            raise ValueError("symbols must be small enough for their power to be finite")
        self._learnt_gain = learnt
        self._estimates += count
        if rest or self._held.size:
            self._held = held[:, held.shape[1] - rest :].copy()
        estimates = list(map(ChannelEstimate, fits, noises.tolist()))
        if self._taps is not None and estimates:
            estimates[0] = WidebandEstimate._of(self._taps.taps, self._taps.noise_variance, slip=self._taps.slip)
            self._taps = None
        return estimates

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, UplinkTaps):
            self._taps = item if item.usable else None
            return ()
        return [item] if isinstance(item, Tag) else self.process(item)

    def status(self) -> dict[str, Any]:
        return {"estimates": self._estimates, "unused_symbols": self._held.shape[1]}


@kernel(
    (
        source("complex128", 2),
        source("complex128"),
        "boolean",
        "float64",
        "float64",
        "int64",
        sink("complex128", 2),
        sink("float64"),
    ),
    reorder_sums=True,
)
def _fit(
    received: np.ndarray,
    pilot: np.ndarray,
    shrinks: bool,
    known_gain: float,
    learnt_gain: float,
    earlier: int,
    fits: np.ndarray,
    noises: np.ndarray,
) -> float:
    """Fill in each pilot's h and noise power. A ``known_gain`` of 0 is not known.

    Returns the path gain that has been learnt from these pilots and the ``earlier`` ones, or NaN if any input is not
    finite.
    """
    antennas = received.shape[0]
    length = pilot.size
    energy = 0.0
    check = 0.0
    for value in pilot:
        energy += value.real**2 + value.imag**2
    for k in range(len(fits)):
        gain = 0.0
        left = 0.0
        for m in range(antennas):
            row = received[m, k * length :]
            h = 0j
            for i in range(length):
                h += row[i] * pilot[i].conjugate()
            h *= 1 / energy
            for i in range(length):
                miss = row[i] - h * pilot[i]
                left += miss.real**2 + miss.imag**2
            fits[k, m] = h
            gain += (h.real**2 + h.imag**2) / antennas
        check += left
        noises[k] = left / (antennas * (length - 1))
        error = noises[k] / energy
        learnt_gain += (gain - error - learnt_gain) / min(earlier + k + 1, _MEMORY)
        if shrinks and error > 0:
            # The floor keeps the direction of h when the pilots so far are lost in noise.
            prior = known_gain if known_gain > 0 else max(learnt_gain, error / 100)
            for m in range(antennas):
                fits[k, m] *= prior / (prior + error)
    for m in range(antennas):
        for value in received[m, len(fits) * length :]:
            check += abs(value.real) + abs(value.imag)
    return learnt_gain if check < math.inf else math.nan
