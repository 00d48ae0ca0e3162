"""A calibrator that also tests its result: parts of the run, each fitted alone, must agree with it."""

from typing import Any

import numpy as np

from ce_blocks.blocks import Calibrator
from ce_blocks.maths import _motion, calibration
from ce_blocks.maths.calibration import Complex
from ce_blocks.profiles import Profile

_MOST_PARTS = 4
_PART_MEASUREMENTS = 16


class CheckedCalibrator(Calibrator):
    """Once there are two measurements to compare, ``result()`` has these further keys.

    - ``residual_db`` and ``residual_deg`` say how far the parts' fits are from the result, as an RMS.
    - ``dead`` lists the antennas that are dead in either direction, and ``deaf`` those of them that still transmit.

    With the method ``terminal`` there are two more.

    - ``unexplained_share`` is the share of the soundings' power that the parts' own fits leave.
    - ``moved`` is whether the channel moved during the run.
    """

    def __init__(self, profile: Profile) -> None:
        super().__init__(
            profile.link.antennas,
            profile.link.calibration,
            sound_always=True,
            answer_delay_frames=profile.answer_delay_frames,
            sounding_lag=profile.link.layout.sounding_lag,
        )
        self._dead_share = 10 ** (-profile.limits.dead_db / 10)
        self._every_measurement: list[Complex] = []

    def result(self) -> dict[str, Any]:
        coefficients = self._memory.coefficients
        measurements = np.array(self._every_measurement)
        if coefficients is None or len(measurements) < 2:
            return self.status()
        count = min(max(len(measurements) // _PART_MEASUREMENTS, 2), _MOST_PARTS)
        parts = np.array_split(measurements, count)
        fit = calibration.fit_couplings if self.method == "internal" else self._pairs.fit
        fits = [fit(part) for part in parts]
        errors = [
            _mean_square_error(part_fit, coefficients, self._weights(part))
            for part_fit, part in zip(fits, parts, strict=True)
        ]
        decibels, degrees = np.sqrt(np.mean(errors, axis=0)).tolist()
        result = self.status() | {"residual_db": decibels, "residual_deg": degrees}
        received, sent = self._levels(measurements)
        result["dead"] = np.flatnonzero(np.minimum(received, sent) <= self._dead_share).tolist()
        result["deaf"] = [antenna for antenna in result["dead"] if sent[antenna] > 10 * received[antenna]]
        if self.method == "terminal":
            uplink = measurements[:, 0]
            misfit = sum(self._pairs.misfit(part, part_fit).sum() for part_fit, part in zip(fits, parts, strict=True))
            result["unexplained_share"] = float(misfit / np.sum(np.abs(uplink) ** 2))
            result["moved"] = _motion.has_moved(np.arange(len(uplink)), uplink)
        return result

    def _measure(self, measurement: Complex) -> None:
        self._every_measurement.append(measurement)
        super()._measure(measurement)

    def _weights(self, part: Complex) -> np.ndarray:
        """Each antenna's power in its weaker direction, so that a faded one counts little and a dead one nothing."""
        received, sent = self._levels(part)
        weights = np.minimum(received, sent)
        return np.where(weights > self._dead_share, weights, 1e-12)

    def _levels(self, measurements: Complex) -> tuple[np.ndarray, np.ndarray]:
        """The power that each antenna received and sent, relative to the strongest antenna's."""
        power = np.sum(np.abs(measurements) ** 2, axis=0)
        if self.method == "internal":
            others = power * (1 - np.eye(self.antennas))
            received = others.sum(axis=1)
            sent = others.sum(axis=0)
        else:
            received = power[0]
            sent = power[-1]
        return received / (received.max() + 1e-300), sent / (sent.max() + 1e-300)


def _mean_square_error(fitted: Complex, reference: Complex, weights: np.ndarray) -> tuple[float, float]:
    """The error of ``fitted`` in dB and in degrees, each squared, without the part that is common to the antennas."""
    decibels = 20 * np.log10((np.abs(fitted) + 1e-30) / (np.abs(reference) + 1e-30))
    turns = np.exp(1j * np.angle(fitted * reference.conj()))
    degrees = np.degrees(np.angle(turns * np.conj(weights @ turns)))
    decibels -= np.average(decibels, weights=weights)
    return float(np.average(decibels**2, weights=weights)), float(np.average(degrees**2, weights=weights))
