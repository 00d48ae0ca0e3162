"""The reciprocity test's raw measurements as a file for NumPy or MATLAB."""

from pathlib import Path
from typing import IO, Any

import numpy as np

from ce_blocks.air.sequences import UPLINK_PILOT
from ce_blocks.flowgraphs.reciprocity import _layout
from ce_blocks.instruments.reciprocity._measurements import Measurements
from ce_blocks.profiles import Profile
from ce_blocks.simulator._channel_log import FORMAT, VERSION

_SUFFIXES = (".npz", ".mat")


def file_kind(path: str) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ValueError(f"--save-channels writes a .npz file for NumPy or a .mat file for MATLAB, got {path!r}")
    return suffix


def save_channels(file: IO[bytes], kind: str, meter: dict[str, Any], profile: Profile, reciprocal: bool) -> None:
    """Write ``meter``, the reciprocity meter's result, to a file whose ``kind`` is ".npz" or ".mat".

    ``reciprocal`` is false if the test found that the two directions are different channels.
    """
    rows = sorted([*meter.get("rows", []), *meter.get("incomplete_rows", [])], key=lambda row: row["time"])
    measured = Measurements.of(rows, profile)
    layout = _layout(profile)
    rate_hz = profile.link.sample_rate_hz
    frame_s = layout.frame_samples / rate_hz
    pilot_to_burst = layout.downlink_offset - UPLINK_PILOT.size / 2 * layout.samples_per_symbol
    variables: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "time_s": measured.seconds - pilot_to_burst / rate_hz,
        "uplink": measured.uplink,
        "downlink": measured.downlink,
        "coefficients": measured.coefficients,
        "predicted": np.where(measured.predicted.any(axis=1, keepdims=True), measured.predicted, np.nan),
        "uplink_noise": measured.uplink_noise,
        "downlink_noise": measured.downlink_noise,
        "frame_s": frame_s,
        "sounding_lag_s": layout.sounding_lag * frame_s,
        "carrier_hz": profile.link.carrier_hz,
        "reciprocal": reciprocal,
    }
    if kind == ".mat":
        from scipy.io import savemat  # slow to import, and seldom needed

        savemat(file, variables, oned_as="column")
    else:
        np.savez(file, **variables)
