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
    """Whatever the meter did not measure in a frame is NaN.

    ``seconds`` is when each frame's burst started. ``frames`` numbers the frames from the first, and skips lost ones.
    """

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

        def column(name: str, shape: tuple[int, ...] = ()) -> np.ndarray:
            absent = np.full(shape, np.nan)
            return np.array([row.get(name, absent) for row in rows], np.float64).reshape(-1, *shape)

        def complex_column(name: str) -> np.ndarray:
            """The meter gives each complex number as a pair of real and imaginary parts."""
            return column(name, shape=(antennas, 2)) @ [1, 1j]

        times = column("time")
        # Counted step by step, because the two radios' clocks drift apart.
        steps = np.rint(np.diff(times) / _layout(profile).frame_samples).clip(1)
        return cls(
            seconds=times / profile.link.sample_rate_hz,
            frames=np.concatenate([[0], steps.cumsum()])[: times.size].astype(np.int64),
            uplink=complex_column("uplink"),
            downlink=complex_column("downlink"),
            predicted=complex_column("predicted"),
            coefficients=complex_column("coefficients"),
            uplink_delay=column("uplink_delay", shape=(antennas,)),
            downlink_delay=column("downlink_delay", shape=(antennas,)),
            uplink_noise=column("uplink_noise"),
            downlink_noise=column("downlink_noise"),
        )

    def of_antennas(self, antennas: NDArray[np.intp]) -> Self:
        return replace(self, **{name: getattr(self, name)[:, antennas] for name in _BY_ANTENNA})

    def later(self, h: Complex, lag: float) -> Complex:
        """``h``, which is the uplink or the downlink, interpolated to ``lag`` frames after each measurement."""
        frames = self.frames.astype(np.float64)
        return _motion.interpolated(frames, _motion.aligned(h), frames + lag)
