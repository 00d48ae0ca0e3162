"""The file in which the reciprocity test saves both directions of every frame. The manual lists its variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator._variables import numbers, scalar, vector

FORMAT = "ce-blocks channels"
VERSION = 1

MOST_DELAY_SYMBOLS = 128
"""The longest delay, either way, that is replayed from a file."""

_NEEDED = ("time_s", "uplink", "downlink", "frame_s")
VARIABLES = (*_NEEDED, "version", "sounding_lag_s", "reciprocal", "flat", "uplink_taps", "tap_delays_s")
"""All that a replay reads."""

_LONGEST_GAP_FRAMES = 32
"""A longer gap in the measurements is replayed as one of this length."""


@dataclass(frozen=True)
class TapLog:
    """The frames that have the uplink's ``taps``, shape (frames, antennas, delays)."""

    frames: NDArray[np.int64]
    taps: NDArray[np.complex128]
    delays_s: NDArray[np.float64]
    frame_s: float
    frames_without: int


@dataclass(frozen=True)
class ChannelLog:
    """The frames that have both directions. Each downlink was measured ``sounding_lag`` of a frame after its uplink."""

    frames: NDArray[np.int64]
    uplink: NDArray[np.complex128]
    downlink: NDArray[np.complex128]
    frame_s: float
    sounding_lag: float
    reciprocal: bool
    flat: bool
    incomplete_frames: int
    taps: TapLog | None


def parse_log(variables: dict[str, Any], antennas: int) -> ChannelLog:
    """Read the first ``antennas`` from the variables of a file, from which a user may have cut rows."""
    version = scalar(variables, "version", default=VERSION)
    if version != VERSION:
        raise ValueError(f"it has format version {version:g}, and this release reads {VERSION}")
    if missing := [name for name in _NEEDED if name not in variables]:
        raise ValueError(f"it lacks {' and '.join(missing)}, which --save-channels writes")
    seconds = numbers(variables, "time_s", kinds="iuf").astype(np.float64).ravel()
    uplink = _direction(variables, "uplink", frames=seconds.size, antennas=antennas)
    downlink = _direction(variables, "downlink", frames=seconds.size, antennas=antennas)
    frame_s = scalar(variables, "frame_s", default=0)
    lag_s = scalar(variables, "sounding_lag_s", default=0)
    if not 0 <= lag_s < frame_s < np.inf:
        raise ValueError(f"frame_s must be positive, and sounding_lag_s less, got {frame_s:g} and {lag_s:g}")
    if not (np.isfinite(seconds).all() and (np.diff(seconds) > 0).all()):
        raise ValueError("time_s must rise from each row to the next")
    complete = np.isfinite(uplink).all(axis=1) & np.isfinite(downlink).all(axis=1)
    if not complete.any():
        raise ValueError("no frame in it has both directions")
    frames, row_s = _frames(seconds[complete], frame_s)
    return ChannelLog(
        frames=frames,
        uplink=uplink[complete],
        downlink=downlink[complete],
        frame_s=row_s,
        sounding_lag=lag_s / row_s,
        reciprocal=bool(scalar(variables, "reciprocal", default=1)),
        flat=bool(scalar(variables, "flat", default=1)),
        incomplete_frames=int(np.count_nonzero(~complete)),
        taps=_taps(variables, seconds, frame_s=frame_s, antennas=antennas),
    )


def _direction(variables: dict[str, Any], name: str, frames: int, antennas: int) -> NDArray[np.complex128]:
    table = numbers(variables, name, kinds="iufc")
    if table.ndim != 2 or len(table) != frames:
        raise ValueError(f"{name} must have a row for each of the {frames} times in time_s, got shape {table.shape}")
    if table.shape[1] < antennas:
        raise ValueError(f"it was measured with {table.shape[1]} antennas, and the link has {antennas}")
    return table[:, :antennas].astype(np.complex128)


def _frames(seconds: NDArray[np.float64], frame_s: float) -> tuple[NDArray[np.int64], float]:
    """The frame of each row, and the length of a frame. A file that keeps every nth row has frames n times as long."""
    steps = np.rint(np.diff(seconds) / frame_s).clip(1)
    if steps.size:
        stride = float(np.sort(steps)[(steps.size - 1) // 2])
        frame_s *= stride
        steps = np.rint(steps / stride).clip(1, _LONGEST_GAP_FRAMES)
    return np.concatenate([[0], steps.cumsum()]).astype(np.int64), frame_s


def _taps(variables: dict[str, Any], seconds: NDArray[np.float64], frame_s: float, antennas: int) -> TapLog | None:
    if "uplink_taps" not in variables:
        return None
    taps = numbers(variables, "uplink_taps", kinds="iufc")
    if not np.isfinite(taps).any():
        return None
    delays_s = _tap_delays(variables)
    if taps.ndim != 3 or len(taps) != seconds.size or taps.shape[1] < antennas or taps.shape[2] != delays_s.size:
        raise ValueError(
            f"uplink_taps must have shape ({seconds.size}, {antennas} or more, {delays_s.size}), for time_s, the "
            f"antennas and tap_delays_s, got shape {taps.shape}"
        )
    taps = taps[:, :antennas].astype(np.complex128)
    known = np.isfinite(taps).all(axis=(1, 2))
    if not known.any():
        return None
    frames, row_s = _frames(seconds[known], frame_s)
    return TapLog(frames, taps[known], delays_s, frame_s=row_s, frames_without=int(np.count_nonzero(~known)))


def _tap_delays(variables: dict[str, Any]) -> NDArray[np.float64]:
    if "tap_delays_s" not in variables:
        raise ValueError("it has uplink_taps, and lacks their tap_delays_s")
    delays_s = vector(variables, "tap_delays_s")
    if np.abs(delays_s).max() > 1:
        raise ValueError(f"tap_delays_s must be in seconds, got up to {np.abs(delays_s).max():g}")
    steps = np.diff(delays_s)
    if steps[0] < 1e-12 or np.abs(steps - steps[0]).max() > 1e-3 * steps[0]:
        raise ValueError("tap_delays_s must rise in even steps, of half a symbol")
    if np.abs(delays_s).max() > 2 * MOST_DELAY_SYMBOLS * steps[0]:
        raise ValueError(f"tap_delays_s must stay within {MOST_DELAY_SYMBOLS} symbols of 0")
    return delays_s
