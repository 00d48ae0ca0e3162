"""Models of the carrier. Each maps a burst (chains, n) and the time of its first sample to a burst of that shape."""

import math
from dataclasses import dataclass

import numpy as np

from ce_blocks.maths.jit import kernel, sink
from ce_blocks.simulator.draws import Purpose, generator


@dataclass(frozen=True)
class CarrierOffset:
    cycles_per_sample: float

    def __call__(self, samples: np.ndarray, time: int) -> np.ndarray:
        cycles = (self.cycles_per_sample * time) % 1 + self.cycles_per_sample * np.arange(samples.shape[1])
        return _turned(samples, 2 * np.pi * (cycles - np.rint(cycles)))


@dataclass(frozen=True)
class PhaseNoise:
    """A locked oscillator: Gaussian phase whose spectrum is flat up to ``corner`` and falls by 20 dB a decade after.

    ``corner`` is in cycles a sample. Each burst has a draw of its own, and all chains share it.
    """

    rms_deg: float
    corner: float
    seed: int
    purpose: Purpose

    def __call__(self, samples: np.ndarray, time: int) -> np.ndarray:
        angles = generator(self.seed, self.purpose, time % 2**64).standard_normal(samples.shape[1:])
        _smooth(angles, math.exp(-2 * math.pi * self.corner))
        return _turned(samples, math.radians(self.rms_deg) * angles)


def _turned(samples: np.ndarray, angles: np.ndarray) -> np.ndarray:
    single_precision = angles.astype(np.float32)
    return samples * (np.cos(single_precision) + 1j * np.sin(single_precision))


@kernel((sink("float64"), "float64"))
def _smooth(values: np.ndarray, pole: float) -> None:
    """A one-pole low-pass that keeps the variance."""
    fresh = math.sqrt(1 - pole * pole)
    for i in range(1, values.size):
        values[i] = pole * values[i - 1] + fresh * values[i]
