"""Each antenna's mismatch, residual, drift and skew, from the fits of the windows."""

import numpy as np

from ce_blocks.instruments.reciprocity._agreement import Windows
from ce_blocks.instruments.reciprocity._measurements import Measurements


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
    figures["rx_skew_symbols"] = _skews(measured.uplink_delay, weights=np.abs(measured.uplink) ** 2)
    figures["tx_skew_symbols"] = _skews(measured.downlink_delay, weights=np.abs(measured.downlink) ** 2)
    return figures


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


def _skews(delays: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each antenna's delay, relative to the first antenna's.

    Every frame also has a delay that is common to the antennas, so the two are fitted in turn. The ``weights`` make
    faded paths count little.
    """
    delays = delays.clip(-1, 1)
    skews = np.zeros(delays.shape[1])
    for _ in range(30):
        common = np.average(delays - skews, axis=1, weights=weights + 1e-300)
        skews = np.average(delays - common[:, None], axis=0, weights=weights + 1e-300)
    return skews - skews[0]
