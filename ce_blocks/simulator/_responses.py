"""Measured frequency responses: the checks of a wideband file, and their delays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_MOST_OFFSET_HZ = 1e12


@dataclass(frozen=True)
class Responses:
    """``h``, shape (snapshots, antennas, subcarriers), at the rising offsets ``frequency_hz`` from the carrier."""

    h: NDArray[np.complex128]
    frequency_hz: NDArray[np.float64]

    @cached_property
    def spacing_hz(self) -> float:
        """The usual step between subcarriers."""
        steps = np.sort(np.diff(self.frequency_hz))
        return float(steps[(steps.size - 1) // 2])

    @cached_property
    def mean_delays_s(self) -> NDArray[np.float64]:
        """The delay of each snapshot, from the turn between neighbouring subcarriers."""
        correlations, step_hz = self._correlations(lag=1)
        return -np.angle(correlations) / (2 * np.pi * step_hz)

    @property
    def delay_spread_s(self) -> float:
        """The RMS delay spread within a snapshot, over all its antennas.

        Subcarriers f apart have the correlation exp(-(2 pi f spread)^2 / 2), while that is near 1. Noise lowers it
        alike at every f, so the ratio at two of them is free of noise.
        """
        near, near_hz = self._correlations(lag=1)
        far, far_hz = self._correlations(lag=2)
        if not (far.any() and near.any()):
            return 0.0
        fall = max(float(np.log(np.abs(near).sum() / np.abs(far).sum())), 0)
        return (2 * fall / (far_hz**2 - near_hz**2)) ** 0.5 / (2 * np.pi)

    def _correlations(self, lag: int) -> tuple[NDArray[np.complex128], float]:
        """For each snapshot, the correlation of subcarriers ``lag`` usual steps apart; and how far apart they are."""
        steps = self.frequency_hz[lag:] - self.frequency_hz[:-lag]
        (firsts,) = np.nonzero(np.abs(steps - lag * self.spacing_hz) < self.spacing_hz / 4)
        lower = self.h[..., firsts]
        upper = self.h[..., firsts + lag]
        scales = np.linalg.norm(lower, axis=(1, 2)) * np.linalg.norm(upper, axis=(1, 2))
        step_hz = float(steps[firsts].mean()) if firsts.size else lag * self.spacing_hz
        return (lower.conj() * upper).sum(axis=(1, 2)) / np.maximum(scales, 1e-300), step_hz


def measured(h: NDArray[np.complex128], frequency_hz: NDArray[np.float64]) -> Responses:
    """The responses of a wideband file, checked, with the subcarriers in order and unit mean gain."""
    if not np.isfinite(h).all():
        place = np.argwhere(~np.isfinite(h))[0].tolist()
        kind = "NaN" if np.isnan(h[tuple(place)]) else "infinite"
        raise ValueError(f"h{place} (counting from 0) is {kind}: leave out that frame or that subcarrier")
    order = frequency_hz.argsort()
    responses = Responses(h=unit_gain(h[..., order]), frequency_hz=frequency_hz[order])
    _check_frequencies(responses)
    return responses


def unit_gain(h: NDArray[np.complex128]) -> NDArray[np.complex128]:
    parts = np.ascontiguousarray(h).view(np.float64)
    peak = np.abs(parts).max()
    if peak == 0:
        raise ValueError("the channel is all zero in the columns used")
    h = (parts / peak).view(np.complex128)  # so that squaring neither overflows nor underflows
    return h / np.sqrt(np.mean(np.abs(h) ** 2))


def _check_frequencies(responses: Responses) -> None:
    frequency_hz = responses.frequency_hz
    lowest = frequency_hz[0]
    highest = frequency_hz[-1]
    if not -_MOST_OFFSET_HZ < lowest < 0 < highest < _MOST_OFFSET_HZ:
        raise ValueError(
            f"frequency_hz must hold offsets from the carrier, on both sides of 0, got {lowest:g} to {highest:g} Hz"
        )
    steps = np.diff(frequency_hz)
    if steps.min() < 1e-6:
        raise ValueError(f"frequency_hz has {frequency_hz[steps.argmin()]:g} Hz twice")
    if steps.max() > max(4 * responses.spacing_hz, (highest - lowest) / 4):
        below, above = frequency_hz[steps.argmax() :][:2]
        raise ValueError(f"it has no subcarrier between {below:g} and {above:g} Hz, a gap that is too wide to bridge")
    # Drivers fill the subcarriers that they do not measure with zeros, which would be replayed as deep notches.
    if (unmeasured := ~responses.h.any(axis=(0, 1))).any():
        raise ValueError(
            f"h is always zero at {np.count_nonzero(unmeasured)} of its subcarriers, the first at "
            f"{frequency_hz[unmeasured][0]:g} Hz: leave out those that were not measured"
        )
