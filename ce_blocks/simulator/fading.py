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
        places = np.arange(antennas)
        self._direct = np.sqrt(k_factor / (k_factor + 1)) * np.exp(1j * np.pi * rng.uniform(-1, 1) * places)
        covariance = correlation ** np.abs(places[:, None] - places) / (k_factor + 1)
        # Independent paths times this matrix have that covariance.
        self._colour = np.linalg.cholesky(covariance).T
        # Angles spread evenly over half a turn give every wave its own Doppler shift.
        angles = np.pi * (np.arange(_WAVES) + rng.uniform(0.2, 0.8, (antennas, _WAVES))) / _WAVES
        self._shifts = None if doppler is None else 2 * np.pi * doppler * np.cos(angles)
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
