"""Each antenna's mismatch, residual and drift, from the fits of the windows."""

import numpy as np
from scipy.special import ndtr, stdtrit

from ce_blocks.instruments.reciprocity._agreement import Windows
from ce_blocks.instruments.reciprocity._measurements import PLACES, Measurements

DEG_PER_SYMBOL = 360 * float(PLACES.std())
"""The RMS phase that a delay of one symbol gives across the band."""


def antenna_figures(
    measured: Measurements, windows: Windows, seconds: np.ndarray, traces: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Each figure by its name, with a value for every antenna, relative to the first.

    A window is weighted by how well it measures that antenna, so that a fade is not taken for a fault.
    """
    variances = np.array([_variances(measured, window) for window in windows])
    variances = variances + variances[:, :1]  # the reference antenna's noise is in every trace

    def mean(values: np.ndarray) -> np.ndarray:
        return np.average(values, axis=0, weights=1 / variances)

    figures = {
        "mismatch_db": mean(traces["before_db"]),
        "mismatch_deg": (mean(traces["before_deg"]) + 180) % 360 - 180,
        "residual_db": np.sqrt(mean(traces["after_db"] ** 2)),
        "residual_deg": np.sqrt(mean(traces["after_deg"] ** 2)),
        "noise_deg": np.degrees(np.sqrt(mean(variances) / 2)),
    }
    figures["noise_deg"][0] = 0
    for unit in ("db", "deg"):
        slopes, errors = _slope(seconds, traces[f"before_{unit}"], weights=1 / variances)
        figures[f"drift_{unit}_per_s"] = slopes
        figures[f"drift_error_{unit}_per_s"] = errors
    return figures


def cautious_drift_errors(
    figures: dict[str, np.ndarray], seconds: np.ndarray, variances: np.ndarray
) -> dict[str, np.ndarray]:
    """Errors that hold for a short run of tones, whose few windows may lie on a line by chance.

    The error of the taps also changes slowly with the room. ``variances`` are those of the whole run's mismatch.
    """
    few_windows = stdtrit(seconds.size - 2, ndtr(3)) / 3
    least = np.sqrt(variances / 2) / seconds.std()
    least[0] = 0
    units = {"drift_error_db_per_s": 20 / np.log(10), "drift_error_deg_per_s": np.degrees(1)}
    return {name: np.maximum(few_windows * figures[name], unit * least) for name, unit in units.items()}


def with_skew_left(figures: dict[str, np.ndarray], skews: np.ndarray) -> dict[str, np.ndarray]:
    """``skews`` are what the calibration left in each frame. Their slopes of phase become part of the residual.

    Only what exceeds twice the error of the test's own measurement counts, as a still room does not average that away.
    """
    skews = skews - skews[:, :1]
    squares = np.mean(skews**2, axis=0)
    rms = np.sqrt((squares - (2 * figures["skew_error_symbols"]) ** 2).clip(0))
    return figures | {
        "residual_skew_symbols": rms,
        "final_skew_symbols": skews[-1],
        "residual_deg": np.hypot(figures["residual_deg"], DEG_PER_SYMBOL * rms),
        "noise_deg": np.hypot(figures["noise_deg"], DEG_PER_SYMBOL * figures["skew_error_symbols"]),
    }


def _variances(measured: Measurements, window: np.ndarray) -> np.ndarray:
    """What noise alone adds to each antenna's fit in this window, relative to its size."""

    def share(h: np.ndarray, noise: np.ndarray) -> np.ndarray:
        energy = np.sum(np.abs(h[window]) ** 2, axis=0)
        return np.nan_to_num(noise[window]).mean() / (energy + 1e-300)

    return share(measured.uplink, measured.uplink_noise) + share(measured.downlink, measured.downlink_noise) + 1e-12


def _slope(seconds: np.ndarray, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's slope by weighted least squares, and its standard error."""
    weights = weights / weights.sum(axis=0)
    times = seconds[:, np.newaxis] - seconds @ weights
    spread = (weights * times**2).sum(axis=0)
    slopes = (weights * times * values).sum(axis=0) / spread
    residuals = values - (weights * values).sum(axis=0) - times * slopes
    return slopes, np.sqrt((weights * residuals**2).sum(axis=0) / (seconds.size - 2) / spread)
