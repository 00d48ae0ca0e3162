"""The file in which the reciprocity test saves both directions of every frame. The manual lists its variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = "ce-blocks channels"
VERSION = 1

_NEEDED = ("time_s", "uplink", "downlink", "frame_s")
_LONGEST_GAP_FRAMES = 32
"""A longer gap in the measurements is replayed as one of this length."""


@dataclass(frozen=True)
class ChannelLog:
    """The frames that have both directions. Each downlink was measured ``sounding_lag`` of a frame after its uplink."""

    frames: NDArray[np.int64]
    uplink: NDArray[np.complex128]
    downlink: NDArray[np.complex128]
    frame_s: float
    sounding_lag: float
    reciprocal: bool
    incomplete_frames: int


def is_log(variables: dict[str, Any]) -> bool:
    return FORMAT in str(variables.get("format")) or {"time_s", "uplink", "downlink"} <= variables.keys()


def parse_log(variables: dict[str, Any], antennas: int) -> ChannelLog:
    """Read the first ``antennas`` from the variables of a .npz or .mat file, from which a user may have cut rows."""
    version = _scalar(variables, "version", default=VERSION)
    if version != VERSION:
        raise ValueError(f"it has format version {version:g}, and this release reads {VERSION}")
    if missing := [name for name in _NEEDED if name not in variables]:
        raise ValueError(f"it lacks {' and '.join(missing)}, which --save-channels writes")
    seconds = _numbers(variables, "time_s", kinds="iuf").astype(np.float64).ravel()
    uplink = _direction(variables, "uplink", frames=seconds.size, antennas=antennas)
    downlink = _direction(variables, "downlink", frames=seconds.size, antennas=antennas)
    frame_s = _scalar(variables, "frame_s", default=0)
    lag_s = _scalar(variables, "sounding_lag_s", default=0)
    if not 0 <= lag_s < frame_s < np.inf:
        raise ValueError(f"frame_s must be positive, and sounding_lag_s less, got {frame_s:g} and {lag_s:g}")
    if not (np.isfinite(seconds).all() and (np.diff(seconds) > 0).all()):
        raise ValueError("time_s must rise from each row to the next")
    complete = np.isfinite(uplink).all(axis=1) & np.isfinite(downlink).all(axis=1)
    if not complete.any():
        raise ValueError("no frame in it has both directions")
    steps = np.rint(np.diff(seconds[complete]) / frame_s).clip(1)
    if steps.size:  # a file that keeps every nth row has frames n times as long
        stride = float(np.sort(steps)[(steps.size - 1) // 2])
        frame_s *= stride
        steps = np.rint(steps / stride).clip(1, _LONGEST_GAP_FRAMES)
    return ChannelLog(
        frames=np.concatenate([[0], steps.cumsum()]).astype(np.int64),
        uplink=uplink[complete],
        downlink=downlink[complete],
        frame_s=frame_s,
        sounding_lag=lag_s / frame_s,
        reciprocal=bool(_scalar(variables, "reciprocal", default=1)),
        incomplete_frames=int(np.count_nonzero(~complete)),
    )


def _numbers(variables: dict[str, Any], name: str, kinds: str) -> np.ndarray:
    """One variable as an array. ``kinds`` lists the letters of the NumPy dtype kinds that it may have."""
    values = np.asarray(variables[name])
    if values.dtype.kind not in kinds:
        expected = "numbers" if "c" in kinds else "real numbers"
        raise ValueError(f"{name} must hold {expected}, got dtype {values.dtype}")
    return values


def _scalar(variables: dict[str, Any], name: str, default: float) -> float:
    if name not in variables:
        return default
    values = _numbers(variables, name, kinds="biuf")
    if values.size != 1:
        raise ValueError(f"{name} must be one number, got shape {values.shape}")
    return float(values.item())


def _direction(variables: dict[str, Any], name: str, frames: int, antennas: int) -> NDArray[np.complex128]:
    table = _numbers(variables, name, kinds="iufc")
    if table.ndim != 2 or len(table) != frames:
        raise ValueError(f"{name} must have a row for each of the {frames} times in time_s, got shape {table.shape}")
    if table.shape[1] < antennas:
        raise ValueError(f"it was measured with {table.shape[1]} antennas, and the link has {antennas}")
    return table[:, :antennas].astype(np.complex128)
