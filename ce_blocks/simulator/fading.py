"""Fading with a line of sight, correlated antennas, or motion."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator.channels import RayleighChannel
from ce_blocks.simulator.draws import Purpose, gaussians, generator, phasors

_WAVES = 48


class FadingChannel(RayleighChannel):
    """h = sqrt(K / (K + 1)) * a plane wave + sqrt(1 / (K + 1)) * scatter, where K is the Rician ``k_factor``.

    The scatter at antennas i and j has the correlation ``correlation ** |i - j|``. With a ``doppler``, in cycles a
    frame, the scatter is a sum of waves from all round (Clarke's model), which moves within a frame too; at 0 it stands
    still. Without a ``doppler``, each frame has a draw of its own.
    """

    def __init__(
        self,
        antennas: int,
        seed: int = 0,
        k_factor: float = 0.0,
        correlation: float = 0.0,
        doppler: float | None = None,
    ) -> None:
        super().__init__(antennas, seed)
        rng = generator(seed, Purpose.SCATTER)
        self._direct = _plane_wave(rng, antennas, k_factor)
        self._colour = _scatter_colour(antennas, k_factor, correlation)
        cosines = _clarke_cosines(rng, antennas)
        self._shifts = None if doppler is None else 2 * np.pi * doppler * cosines
        self._waves = phasors(rng, (antennas, _WAVES)) / np.sqrt(_WAVES)
        self.moves = bool(doppler)

    def vector(self, frame: int) -> NDArray[np.complex128]:
        if self._shifts is None:
            return self._direct + super().vector(frame) @ self._colour
        return self.vectors(np.array([float(frame)]))[0]

    def vectors(self, frames: NDArray[np.float64]) -> NDArray[np.complex128]:
        if self._shifts is None:
            return super().vectors(frames)
        scatter = (self._waves * np.exp(1j * self._shifts * frames[:, None, None])).sum(axis=2)
        return self._direct + scatter @ self._colour

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
        return self._direct + gaussians(rng, (count, self.antennas)) @ self._colour


def _plane_wave(rng: np.random.Generator, antennas: int, k_factor: float) -> NDArray[np.complex128]:
    return np.sqrt(k_factor / (k_factor + 1)) * np.exp(1j * np.pi * rng.uniform(-1, 1) * np.arange(antennas))


def _scatter_colour(antennas: int, k_factor: float, correlation: float) -> np.ndarray:
    """A row of independent paths times this matrix has the scatter's covariance."""
    places = np.arange(antennas)
    return np.linalg.cholesky(correlation ** np.abs(places[:, None] - places) / (k_factor + 1)).T


def _clarke_cosines(rng: np.random.Generator, paths: int) -> NDArray[np.float64]:
    """Each wave's share of the Doppler shift, shape (paths, waves). Angles spread over half a turn make all differ."""
    return np.cos(np.pi * (np.arange(_WAVES) + rng.uniform(0.2, 0.8, (paths, _WAVES))) / _WAVES)
