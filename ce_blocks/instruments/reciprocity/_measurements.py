"""The meter's rows as arrays, with a row for each frame and a column for each antenna."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ce_blocks.flowgraphs.reciprocity import _layout
from ce_blocks.maths import _motion
from ce_blocks.maths.calibration import Complex
from ce_blocks.profiles import Profile

_BY_ANTENNA = ("uplink", "downlink", "predicted", "coefficients", "uplink_delay", "downlink_delay")


@dataclass(frozen=True)
class Measurements:
    """What a row lacks is NaN. ``seconds`` is when the frame's burst started, and ``frames`` counts from the first."""

    seconds: NDArray[np.float64]
    frames: NDArray[np.int64]
    uplink: Complex
    downlink: Complex
    predicted: Complex
    coefficients: Complex
    uplink_delay: NDArray[np.float64]
    downlink_delay: NDArray[np.float64]
    uplink_noise: NDArray[np.float64]
    downlink_noise: NDArray[np.float64]

    @classmethod
    def of(cls, rows: list[dict[str, Any]], profile: Profile) -> Self:
        antennas = profile.link.antennas

        def column(name: str, *shape: int) -> np.ndarray:
            absent = np.full(shape, np.nan)
            return np.array([row.get(name, absent) for row in rows], np.float64).reshape(-1, *shape)

        times = column("time")
        # Counted step by step, because the two radios' clocks drift apart.
        steps = np.rint(np.diff(times) / _layout(profile).frame_samples).clip(1)
        return cls(
            seconds=times / profile.link.sample_rate_hz,
            frames=np.concatenate([[0], steps.cumsum()])[: times.size].astype(np.int64),
            uplink=column("uplink", antennas, 2) @ [1, 1j],
            downlink=column("downlink", antennas, 2) @ [1, 1j],
            predicted=column("predicted", antennas, 2) @ [1, 1j],
            coefficients=column("coefficients", antennas, 2) @ [1, 1j],
            uplink_delay=column("uplink_delay", antennas),
            downlink_delay=column("downlink_delay", antennas),
            uplink_noise=column("uplink_noise"),
            downlink_noise=column("downlink_noise"),
        )

    def of_antennas(self, antennas: NDArray[np.intp]) -> Self:
        return replace(self, **{name: getattr(self, name)[:, antennas] for name in _BY_ANTENNA})

    def later(self, h: Complex, lag: float) -> Complex:
        """One of the directions, ``lag`` frames after each time that it was measured."""
        frames = self.frames.astype(np.float64)
        return _motion.interpolated(frames, _motion.aligned(h), frames + lag)
