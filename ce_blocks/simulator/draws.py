"""Seeded random numbers that do not depend on the order in which they are asked for."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

_BATCH_FRAMES = 64


class Purpose(IntEnum):
    """Each use of a seed has its own stream, so that adding one leaves the others as they were."""

    FADING = 1
    TIMING = 2
    UPLINK_NOISE = 3
    DOWNLINK_NOISE = 4
    UPLINK_PHASE = 5
    DOWNLINK_PHASE = 6
    TRIALS = 7
    CHAINS = 8
    FRONT_ENDS = 9
    SCATTER = 10
    ECHO = 11
    UPLINK_JITTER = 12
    DOWNLINK_JITTER = 13
    COUPLING = 14
    TAPS = 15


def generator(seed: int, purpose: Purpose, batch: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), batch)))


class FrameDraws:
    """``draws[frame]`` is ``width`` values. They are made in batches, because seeding costs more than drawing."""

    def __init__(
        self,
        seed: int,
        purpose: Purpose,
        draw: Callable[[np.random.Generator, tuple[int, int]], NDArray[np.complex128]],
        width: int = 1,
    ) -> None:
        self._seed = seed
        self._purpose = purpose
        self._draw = draw
        self._width = width
        self._batches: dict[int, NDArray[np.complex128]] = {}

    def __getitem__(self, frame: int) -> NDArray[np.complex128]:
        batch, row = divmod(frame, _BATCH_FRAMES)
        if batch not in self._batches:
            if len(self._batches) == 2:  # the uplink runs a few frames ahead of the downlink
                oldest = next(iter(self._batches))
                del self._batches[oldest]
            rng = generator(self._seed, self._purpose, batch)
            self._batches[batch] = self._draw(rng, (self._width, _BATCH_FRAMES)).T
        return self._batches[batch][row].copy()


def gaussians(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    """Circular complex Gaussian values with unit variance."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def phasors(rng: np.random.Generator, shape: tuple[int, int]) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * rng.random(shape))
