"""How well the two directions agree, frame by frame, once the antennas' mismatch is allowed for."""

import numpy as np

from ce_blocks.instruments.reciprocity._measurements import Measurements
from ce_blocks.maths import calibration

Windows = list[np.ndarray]
"""A window is a run of frames that are fitted together. Each is given as the numbers of its rows."""


def _unexplained_share(uplink: np.ndarray, downlink: np.ndarray) -> float:
    """The share of the power that the best single calibration leaves unexplained."""
    pairs = np.stack([uplink, downlink], axis=1).astype(np.complex128)
    misfit = calibration.misfit_of_pairs(pairs, calibration.fit_pairs(pairs))
    return float(misfit.sum() / np.sum(np.abs(uplink) ** 2))


def _noise_share(h: np.ndarray, noise: np.ndarray) -> float:
    return np.nan_to_num(noise).mean() / np.mean(np.abs(h) ** 2)


def window_fits(uplink: np.ndarray, downlink: np.ndarray, windows: Windows) -> np.ndarray:
    pairs = np.stack([uplink, downlink], axis=1)
    return np.array([calibration.fit_pairs(pairs[window]) for window in windows])


def moves_within_a_frame(measured: Measurements, downlink: np.ndarray, windows: Windows) -> bool:
    """A channel either moves continuously, or holds for each frame. The one that explains ``downlink`` better wins."""

    def unexplained(uplink: np.ndarray) -> float:
        return sum(_unexplained_share(uplink[window], downlink[window]) for window in windows)

    return unexplained(measured.sounded_uplink(measured.layout.sounding_lag)) < unexplained(measured.sounded_uplink())


def agreement(measured: Measurements, uplink: np.ndarray, figures: dict[str, np.ndarray]) -> dict[str, float]:
    """The share of the downlink that one calibration with a steady drift leaves unexplained over the whole run.

    It is given for the complex channels and for their amplitudes alone, beside the share that noise would leave.
    """
    seconds = (measured.seconds - measured.seconds.mean())[:, np.newaxis]
    decibels = (seconds * figures["drift_db_per_s"]).clip(-60, 60)
    radians = np.radians(seconds * figures["drift_deg_per_s"])
    drifted = uplink * 10 ** (decibels / 20) * np.exp(1j * radians)
    # A drift fitted to directions that do not agree can leave more than no drift does.
    candidates = (uplink, drifted)
    downlink = measured.downlink
    noise = _noise_share(uplink, measured.uplink_noise) + _noise_share(downlink, measured.downlink_noise)
    return {
        "unexplained_share": min(_unexplained_share(h, downlink) for h in candidates),
        "unexplained_amplitude_share": min(_unexplained_share(np.abs(h), np.abs(downlink)) for h in candidates),
        "noise_share": float(noise * (1 - 1 / uplink.shape[1])),
    }


def scatter(
    measured: Measurements, uplink: np.ndarray, windows: Windows, fits: np.ndarray, noise_share: float
) -> tuple[float, int | None]:
    """How far single frames differ from their window's fit, beyond twice the noise, in degrees RMS.

    This finds a fault that is so fast that the fits average it away. The second result is the antenna that causes most
    of the scatter, or None if no one antenna does.
    """
    frames = np.concatenate(windows)
    expected = uplink[frames] * for_each_frame(fits, windows)
    downlink = measured.downlink[frames]
    terms = np.array([np.abs(downlink) ** 2, expected.conj() * downlink, np.abs(expected) ** 2])

    def left_over(sums: np.ndarray) -> np.ndarray:
        """The energy that is left after each frame's best common gain. ``sums`` is ``terms`` over some antennas."""
        power, match, expected_power = sums
        return (power.real - np.abs(match) ** 2 / (expected_power.real + 1e-300)).sum(axis=0)

    everything = terms.sum(axis=2, keepdims=True)
    left = left_over(everything).item()
    without_each = left_over(everything - terms)
    culprit = None
    if without_each.size > 2 and without_each.min() < left / 4:
        culprit = int(without_each.argmin())
    share = left / terms[0].real.sum() - 2 * noise_share
    return float(np.degrees(np.sqrt(max(share, 0)))), culprit


def for_each_frame(fits: np.ndarray, windows: Windows) -> np.ndarray:
    """Each window's fit, repeated for every frame in the window."""
    return np.repeat(fits, [window.size for window in windows], axis=0)
