"""The reciprocity test's raw measurements as a file for NumPy or MATLAB."""

from pathlib import Path
from typing import IO, Any

import numpy as np

from ce_blocks.air import _taps
from ce_blocks.air.sequences import UPLINK_PILOT
from ce_blocks.instruments.reciprocity._measurements import Measurements
from ce_blocks.profiles import Profile
from ce_blocks.simulator._channel_log import FORMAT, VERSION

_SUFFIXES = (".npz", ".mat")

_FLAT_SYMBOLS = {"hold": 0.1, "shaped": 0.02}
"""The delays up to which one sounding stands for the whole band. A tone sees only one place in it."""


def file_kind(path: str) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ValueError(f"--save-channels writes a .npz file for NumPy or a .mat file for MATLAB, got {path!r}")
    return suffix


def save_channels(file: IO[bytes], kind: str, meter: dict[str, Any], profile: Profile, report: dict[str, Any]) -> None:
    """Write ``meter``, the reciprocity meter's result, to a file whose ``kind`` is ".npz" or ".mat".

    ``report`` is the test's, and has no figures if there were too few soundings.
    """
    rows = sorted([*meter.get("rows", []), *meter.get("incomplete_rows", [])], key=lambda row: row["time"])
    measured = Measurements.of(rows, profile)
    layout = measured.layout
    rate_hz = profile.link.sample_rate_hz
    frame_s = layout.frame_samples / rate_hz
    pilot_to_burst = layout.downlink_offset - UPLINK_PILOT.size / 2 * layout.samples_per_symbol
    symbol_rate_hz = profile.link.symbol_rate_hz
    no_taps = np.broadcast_to(np.complex64(np.nan), (*measured.uplink.shape, _taps.DELAYS.size))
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
        "reciprocal": report.get("reciprocal") is not False,
        "flat": _is_flat(measured, report),
        "uplink_taps": no_taps if measured.taps is None else measured.taps,
        "tap_delays_s": _taps.DELAYS / symbol_rate_hz,
        "downlink_frequency_hz": measured.frequencies * symbol_rate_hz,
        "chain_delays_s": measured.chain_delays / symbol_rate_hz,
    }
    if kind == ".mat":
        from scipy.io import savemat  # slow to import, and seldom needed

        savemat(file, variables, oned_as="column")
    else:
        np.savez(file, **variables)


def _is_flat(measured: Measurements, report: dict[str, Any]) -> bool:
    if "room" not in report:
        return measured.taps is None and not measured.chain_delays.any()
    delays = [report["room"]["delay_spread_symbols"]]
    if measured.tones is not None and report["reciprocal"]:
        names = ("tx_skew_symbols", "skew_difference_symbols")
        delays += [abs(antenna[name] or 0) for antenna in report["antennas"] for name in names]
    return bool(max(delays) <= _FLAT_SYMBOLS[report["pulse"]])
