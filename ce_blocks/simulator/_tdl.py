"""The tapped delay lines TDL-A, B and C of 3GPP TR 38.901, section 7.7.2.

``tdl.csv`` holds that section's figures: each tap's delay, in units of the delay spread, and its power.
"""

import csv
import math
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator import kernels
from ce_blocks.simulator._multipath import MultipathChannel, product
from ce_blocks.simulator.draws import FrameDraws, Purpose, gaussians, generator
from ce_blocks.simulator.fading import _clarke_cosines, _plane_wave, _scatter_colour

USUAL_DELAY_SPREAD_S = 100e-9
MOST_SPREAD_SYMBOLS = 25

_STRAIGHT_TURNS = 0.004
"""Over this much of a turn, a wave is within -80 dB of a straight line."""

_REACH = 16
_KAISER_BETA = 8.0
"""With this reach and window, a delay is right to within -70 dB up to 0.41 of the sample rate."""


def table(name: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The delays of "tdl-a", "tdl-b" or "tdl-c" in units of the delay spread, and the powers, which add up to 1."""
    lines = resources.files(__package__).joinpath("tdl.csv").read_text(encoding="ascii").splitlines()
    rows = [row for row in csv.DictReader(lines) if row["model"] == name[-1].upper()]
    powers = np.array([10 ** (float(row["power_db"]) / 10) for row in rows])
    return np.array([float(row["delay"]) for row in rows]), powers / powers.sum()


class TdlChannel(MultipathChannel):
    """Each tap fades by itself, as the one path of a ``FadingChannel`` does. The plane wave comes with the first tap.

    ``delay_spread``, and the taps' ``delays``, are in samples.
    """

    def __init__(
        self,
        name: str,
        antennas: int,
        delay_spread: float,
        seed: int = 0,
        k_factor: float = 0.0,
        correlation: float = 0.0,
        doppler: float | None = None,
    ) -> None:
        delays, powers = table(name)
        self.antennas = antennas
        self.moves = bool(doppler)
        if doppler:
            self.straight_frames = _STRAIGHT_TURNS / doppler
        self.delays = delay_spread * delays
        self.lead = _REACH
        self.length = math.ceil(self.delays.max()) + 2 * _REACH + 1
        self._delay_filters = _windowed_sinc(np.arange(self.length) - self.lead - self.delays[:, np.newaxis])
        self._amplitudes = np.sqrt(powers)
        paths = antennas * delays.size
        self._draws = FrameDraws(seed, purpose=Purpose.TAPS, draw=gaussians, width=paths)
        rng = generator(seed, Purpose.SCATTER)
        self._direct = _plane_wave(rng, antennas, k_factor)
        self._colour = _scatter_colour(antennas, k_factor, correlation).T.astype(np.complex64, order="C")
        self._shifts = None if doppler is None else doppler * _clarke_cosines(rng, paths)
        self._phases = None if self._shifts is None else rng.random(self._shifts.shape)

    def taps(self, frames: NDArray[np.float64]) -> NDArray[np.complex64]:
        """The taps at these times, shape (n, antennas, taps)."""
        scatter = self._scatter(frames).reshape(self.antennas, -1)
        taps = product(self._colour, scatter).reshape(self.antennas, -1, frames.size).transpose(2, 0, 1)
        taps *= self._amplitudes
        taps[:, :, 0] += self._direct
        return taps

    def filters(self, frames: NDArray[np.float64]) -> NDArray[np.complex64]:
        taps = self.taps(frames).reshape(-1, self.delays.size)
        return product(taps, self._delay_filters).reshape(frames.size, self.antennas, self.length)

    def _scatter(self, frames: NDArray[np.float64]) -> NDArray[np.complex64]:
        """Independent paths of unit power, shape (antennas * taps, n)."""
        if self._shifts is None:
            return np.column_stack([self._draws[int(frame)] for frame in frames]).astype(np.complex64)
        scatter = np.empty((len(self._shifts), frames.size), np.complex64)
        kernels._sum_waves(self._shifts, self._phases, np.ascontiguousarray(frames, np.float64), scatter)
        return scatter


def _windowed_sinc(times: NDArray[np.float64]) -> NDArray[np.complex64]:
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (times / _REACH) ** 2, 0))) / np.i0(_KAISER_BETA)
    return np.where(np.abs(times) < _REACH, np.sinc(times) * window, 0).astype(np.complex64)
