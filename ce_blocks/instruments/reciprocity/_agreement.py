"""How well the two directions agree, frame by frame, once the antennas' mismatch is allowed for."""

import numpy as np

from ce_blocks.instruments.reciprocity._measurements import Measurements
from ce_blocks.maths import calibration

Windows = list[np.ndarray]
"""Runs of frames, by their rows, that are fitted together."""


def _unexplained_share(uplink: np.ndarray, downlink: np.ndarray) -> float:
    pairs = np.stack([uplink, downlink], axis=1).astype(np.complex128)
    return float(calibration.misfit_of_pairs(pairs, calibration.fit_pairs(pairs)).sum() / np.sum(np.abs(uplink) ** 2))


def uplink_at_soundings(measured: Measurements, windows: Windows, lag: float) -> tuple[np.ndarray, bool]:
    """Also whether the channel is continuous, or holds for each frame. The downlink tells which."""
    moving = measured.later(measured.uplink, lag)
    held_left, moving_left = (
        sum(_unexplained_share(h[window], measured.downlink[window]) for window in windows)
        for h in (measured.uplink, moving)
    )
    return (moving, True) if moving_left < held_left else (measured.uplink, False)


def agreement(measured: Measurements, uplink: np.ndarray, figures: dict[str, np.ndarray]) -> dict[str, float]:
    """The shares of the downlink that one calibration, with a steady drift, leaves over the whole run."""
    seconds = (measured.seconds - measured.seconds.mean())[:, np.newaxis]
    decibels = (seconds * figures["drift_db_per_s"]).clip(-60, 60)
    drifted = uplink * 10 ** (decibels / 20) * np.exp(1j * np.radians(seconds * figures["drift_deg_per_s"]))
    # A drift fitted to directions that do not agree can leave more than no drift does.
    candidates = (uplink, drifted)
    downlink = measured.downlink
    noise = sum(
        np.nan_to_num(noise).mean() / np.mean(np.abs(h) ** 2)
        for h, noise in ((uplink, measured.uplink_noise), (downlink, measured.downlink_noise))
    )
    return {
        "unexplained_share": min(_unexplained_share(h, downlink) for h in candidates),
        "unexplained_amplitude_share": min(_unexplained_share(np.abs(h), np.abs(downlink)) for h in candidates),
        "noise_share": float(noise * (1 - 1 / uplink.shape[1])),
    }


def scatter(
    measured: Measurements, uplink: np.ndarray, windows: Windows, fits: np.ndarray, noise_share: float
) -> tuple[float, int | None]:
    """What single frames differ from their window's fit by, beyond twice the noise, as an angle RMS.

    The fits average such a fault away. With the figure comes the antenna that has most of it, if one has.
    """
    frames = np.concatenate(windows)
    expected = uplink[frames] * for_each_frame(fits, windows)
    downlink = measured.downlink[frames]
    terms = np.array([np.abs(downlink) ** 2, expected.conj() * downlink, np.abs(expected) ** 2])

    def left_over(sums: np.ndarray) -> np.ndarray:
        """What each frame's best common gain leaves, from the sums of those terms over some antennas."""
        power, match, expected_power = sums
        return (power.real - np.abs(match) ** 2 / (expected_power.real + 1e-300)).sum(axis=0)

    everything = terms.sum(axis=2, keepdims=True)
    left = left_over(everything).item()
    without_each = left_over(everything - terms)
    culprit = int(without_each.argmin()) if without_each.size > 2 and without_each.min() < left / 4 else None
    share = left / terms[0].real.sum() - 2 * noise_share
    return float(np.degrees(np.sqrt(max(share, 0)))), culprit


def for_each_frame(fits: np.ndarray, windows: Windows) -> np.ndarray:
    return np.repeat(fits, [window.size for window in windows], axis=0)
