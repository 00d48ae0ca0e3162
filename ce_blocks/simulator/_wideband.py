"""Channels that follow measured frequency responses.

Between the subcarriers the response is a cubic spline, and beyond them it keeps the value at the band's edge. Each
snapshot's mean delay is taken out for this and put back after, so a late channel is followed as well as an early one.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ce_blocks.maths import _motion
from ce_blocks.simulator._multipath import MultipathChannel, product
from ce_blocks.simulator._responses import Responses

_KEPT_FILTERS = 16
_WIDE_GAP_STEPS = 2.5
_LEAST_REACH = 16
_STEADY_FRAMES = 32
"""A room's own delay is taken to be the mean over this many frames on each side."""


class WidebandChannel(MultipathChannel):
    """One snapshot a frame, in a loop. Delays of up to ``reach_s`` either way are kept, and longer ones fade out."""

    def __init__(self, responses: Responses, sample_rate_hz: float, reach_s: float) -> None:
        self.antennas = responses.h.shape[1]
        self._responses = responses
        self._rate_hz = sample_rate_hz
        reach = math.ceil(reach_s * sample_rate_hz) + _LEAST_REACH
        self.lead = reach + reach // 2
        self.length = 2 * self.lead + 1
        self._delays = np.arange(-self.lead, self.lead + 1)
        self._window = np.cos(np.pi / 2 * (np.abs(self._delays) - reach).clip(0) / (self.lead + 1 - reach)) ** 2
        self._grid_hz = fft.fftfreq(1 << (2 * self.length).bit_length(), 1 / sample_rate_hz)
        self._apart = _far_enough_apart(responses.frequency_hz, least_hz=responses.spacing_hz / 4)
        self._kept: dict[int, NDArray[np.complex64]] = {}

    def filters(self, frames: NDArray[np.float64]) -> NDArray[np.complex64]:
        return np.array([self._filter(int(frame) % len(self._responses.h)) for frame in frames])

    def misfit(self, half_band_hz: float) -> float:
        """The power of the filters' error within this much of the carrier, over a few snapshots, as a share."""
        responses = self._responses
        (inside,) = np.nonzero(np.abs(responses.frequency_hz) <= half_band_hz)
        inside = inside[:: inside.size // 64 + 1]
        rows = range(0, len(responses.h), len(responses.h) // 4 + 1)
        wanted = responses.h[rows][..., inside]
        turns = np.exp(-2j * np.pi * np.outer(self._delays, responses.frequency_hz[inside] / self._rate_hz))
        got = np.array([self._filter(row) for row in rows]) @ turns
        return float(np.sum(np.abs(got - wanted) ** 2) / max(np.sum(np.abs(wanted) ** 2), 1e-300))

    def _filter(self, row: int) -> NDArray[np.complex64]:
        if row not in self._kept:
            if len(self._kept) == _KEPT_FILTERS:
                del self._kept[next(iter(self._kept))]
            self._kept[row] = (fft.ifft(self._on_grid(row))[:, self._delays] * self._window).astype(np.complex64)
        return self._kept[row]

    def _on_grid(self, row: int) -> NDArray[np.complex128]:
        """A snapshot's response over the whole sample rate."""
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        responses = self._responses
        delay_s = responses.mean_delays_s[row]
        frequency_hz = responses.frequency_hz[self._apart]
        h = (responses.h[row][:, self._apart] * np.exp(2j * np.pi * frequency_hz * delay_s)).T
        frequency_hz, h = _bridged(frequency_hz, h, responses.spacing_hz)
        frequency_hz, h = _levelled_off(frequency_hz, h)
        spline = CubicSpline(frequency_hz, h, bc_type="clamped")
        held = spline(self._grid_hz.clip(frequency_hz[0], frequency_hz[-1]))
        return held.T * np.exp(-2j * np.pi * self._grid_hz * delay_s)


class MovingWidebandChannel(WidebandChannel):
    """A room that moves between its snapshots, which are ``aligned``, and were measured in these ``frames``.

    ``pace`` of its frames pass in one frame of the link.
    """

    moves = True

    def __init__(
        self, responses: Responses, sample_rate_hz: float, reach_s: float, frames: NDArray[np.int64], pace: float
    ) -> None:
        super().__init__(responses, sample_rate_hz, reach_s)
        self._frames = frames
        self._pace = pace
        self.straight_frames = 1 / (8 * pace)

    def filters(self, frames: NDArray[np.float64]) -> NDArray[np.complex64]:
        last = self._frames[-1]
        times = np.maximum(frames, 0) * self._pace % last
        nodes = np.unique((times.astype(int)[:, np.newaxis] + np.arange(-2, 4)).clip(0, last))
        known = np.array([self._filter_in_frame(node).ravel() for node in nodes])
        weights = _motion.interpolated(nodes.astype(np.float64), np.eye(nodes.size, dtype=np.complex128), times)
        return product(weights, known).reshape(times.size, self.antennas, self.length)

    def _filter_in_frame(self, frame: int) -> NDArray[np.complex64]:
        """A cubic would overshoot in a long gap, so a frame that was not measured lies on a line."""
        place = float(np.interp(frame, self._frames, np.arange(self._frames.size)))
        before = self._filter(math.floor(place))
        return before + np.float32(place % 1) * (self._filter(math.ceil(place)) - before)


def aligned(responses: Responses) -> Responses:
    """Take out the phase and the small delay that each snapshot has of its own, by matching it to the one before."""
    frequency_hz = responses.frequency_hz
    h = responses.h
    # Products of neighbouring snapshots turn steadily across the band, by the difference of their delays.
    products = (h[:-1].conj() * h[1:]).sum(axis=1)
    delays_s = np.concatenate([[0], _best_delays(products, frequency_hz).cumsum()])
    # The sum also gathers the room's own changes, and would wander off.
    span = 2 * _STEADY_FRAMES + 1
    delays_s -= np.convolve(np.pad(delays_s, _STEADY_FRAMES, mode="symmetric"), np.ones(span) / span, mode="valid")
    h = h * np.exp(2j * np.pi * np.outer(delays_s, frequency_hz))[:, np.newaxis]
    return Responses(h=_motion.aligned(h.reshape(len(h), -1)).reshape(h.shape), frequency_hz=frequency_hz)


def _best_delays(products: NDArray[np.complex128], frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each row of ``products``, at evenly spaced frequencies, the delay whose removal gives the largest sum."""
    size = 1 << (8 * frequency_hz.size).bit_length()
    step_s = 1 / (size * (frequency_hz[1] - frequency_hz[0]))
    delays_s = np.zeros(len(products))
    for index, row in enumerate(products):
        sums = np.abs(fft.ifft(row, size))
        best = int(sums.argmax())
        before, peak, after = sums.take([best - 1, best, best + 1], mode="wrap")
        vertex = (after - before) / max(2 * (2 * peak - before - after), 1e-300)
        delays_s[index] = ((best + size // 2) % size - size // 2 + vertex) * step_s
    return delays_s


def _far_enough_apart(frequency_hz: NDArray[np.float64], least_hz: float) -> list[int]:
    """The subcarriers to pass through. The noise of two that nearly coincide would give the spline a wild slope."""
    kept = [0]
    for index in range(1, frequency_hz.size):
        if frequency_hz[index] - frequency_hz[kept[-1]] >= least_hz:
            kept.append(index)
    return kept


def _bridged(frequency_hz: np.ndarray, h: np.ndarray, spacing_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Fill each wide gap from a polynomial fitted to both its sides. A spline would carry the noise's slope across."""
    all_hz = [frequency_hz]
    all_h = [h]
    steps = np.diff(frequency_hz)
    for index in np.flatnonzero(steps > _WIDE_GAP_STEPS * spacing_hz):
        middle_hz = frequency_hz[index] + steps[index] / 2
        places = (frequency_hz - middle_hz) / steps[index]
        near = np.abs(places) < 1.5
        both_sides_known = places[near][0] < -1 and places[near][-1] > 1 and np.count_nonzero(near) > 5
        curve = np.polyfit(places[near], h[near], deg=3 if both_sides_known else 1)
        missing = np.linspace(-0.5, 0.5, round(min(steps[index] / spacing_hz, 64)) + 1)[1:-1]
        all_hz.append(middle_hz + steps[index] * missing)
        all_h.append(np.polyval(curve, missing[:, np.newaxis]))
    order = np.concatenate(all_hz).argsort()
    return np.concatenate(all_hz)[order], np.concatenate(all_h)[order]


def _levelled_off(frequency_hz: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add two points beyond each edge, so that the response runs on a little and then returns to the edge's value."""
    low_step = frequency_hz[1] - frequency_hz[0]
    high_step = frequency_hz[-1] - frequency_hz[-2]
    below_hz = frequency_hz[0] - low_step * np.array([2, 0.5])
    above_hz = frequency_hz[-1] + high_step * np.array([0.5, 2])
    below = [h[0], h[0] + (h[0] - h[1]) / 2]
    above = [h[-1] + (h[-1] - h[-2]) / 2, h[-1]]
    return np.concatenate([below_hz, frequency_hz, above_hz]), np.concatenate([below, h, above])
