"""Channels: one vector h for each frame, with unit mean path gain."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks
from ce_blocks.radios.channel_file import read_channel_file
from ce_blocks.radios.draws import FrameDraws, Purpose, gaussians


class Channel(ABC):
    """The paths between an array of ``antennas`` and the terminal, the same in both directions."""

    antennas: int

    moves = False
    """True if h changes within a frame."""

    @abstractmethod
    def vector(self, frame: int) -> NDArray[np.complex128]:
        """h during ``frame``, shape (antennas,). Frames count from 0 and may be asked for in any order."""

    def vectors(self, frames: NDArray[np.float64]) -> NDArray[np.complex128]:
        """h at these times, which count frames and their fractions, shape (n, antennas)."""
        return np.array([self.vector(int(frame)) for frame in frames])

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
        """Independent draws of h, shape (count, antennas), for a Monte Carlo run."""


class RayleighChannel(Channel):
    """Unit-variance Gaussian paths, independent between antennas and between frames."""

    def __init__(self, antennas: int, seed: int = 0) -> None:
        self.antennas = checks.integer("antennas", antennas, 1)
        self._draws = FrameDraws(checks.integer("seed", seed, 0), Purpose.FADING, gaussians, self.antennas)

    def vector(self, frame: int) -> NDArray[np.complex128]:
        return self._draws[checks.integer("frame", frame, 0)]

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
        return gaussians(rng, (count, self.antennas))


class MeasuredChannel(Channel):
    """``rows``, shape (frames, antennas), played in a loop. One factor scales them all to unit mean gain."""

    def __init__(self, rows: ArrayLike) -> None:
        table = checks.finite("rows", rows)
        if table.ndim != 2 or table.size == 0:
            raise ValueError(f"rows must have shape (frames, antennas), got shape {table.shape}")
        parts = table.view(np.float64)
        peak = np.abs(parts).max()
        if peak == 0:
            raise ValueError("the channel is all zero in the columns used")
        table = (parts / peak).view(np.complex128)  # so that squaring neither overflows nor underflows
        self._rows = table / np.sqrt(np.mean(np.abs(table) ** 2))
        self.antennas = table.shape[1]

    def vector(self, frame: int) -> NDArray[np.complex128]:
        return self._rows[checks.integer("frame", frame, 0) % len(self._rows)].copy()

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
        return self._rows[rng.integers(len(self._rows), size=count)]


def open_channel(name: str, antennas: int, seed: int = 0) -> Channel:
    """``"rayleigh"``, or the first ``antennas`` columns of the .npy, .mat or CSV file at the path ``name``.

    >>> open_channel("rayleigh", antennas=4, seed=1).vector(0).shape
    (4,)
    """
    antennas = checks.integer("antennas", antennas, 1)
    if name == "rayleigh":
        return RayleighChannel(antennas, seed)
    try:
        return MeasuredChannel(read_channel_file(name, antennas))
    except ValueError as error:
        raise ValueError(f"channel file {name}: {error}") from error
