"""Models without memory. Each maps samples (chains, n) to samples of that shape, so they compose in any order."""

import math
from dataclasses import dataclass

import numpy as np

from ce_blocks.maths.jit import kernel, sink


@dataclass(frozen=True)
class IqImbalance:
    """y = x + image * conj(x), with one complex ``images`` value for each chain."""

    images: np.ndarray

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return samples + self.images[:, None].astype(samples.dtype) * samples.conj()


@dataclass(frozen=True)
class DcOffset:
    offsets: np.ndarray

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return samples + self.offsets[:, None].astype(samples.dtype)


@dataclass(frozen=True)
class Converter:
    """Rounds I and Q to two's-complement words of ``bits`` bits that span +-``full_scale``, and clips beyond."""

    bits: int
    full_scale: float

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        levels = 2 ** (self.bits - 1)
        out = np.array(samples, np.complex64, order="C")
        _quantise(out.reshape(-1).view(np.float32), self.full_scale / levels, levels)
        return out


@dataclass(frozen=True)
class Amplifier:
    """Rapp's model, with AM/PM. For a drive of a = |x| / ``saturation``:

    |y| = |x| / (1 + a^(2 smoothness))^(1 / (2 smoothness)),    turned by am_pm_deg * a^2 / (1 + a^2)
    """

    saturation: float = 1.0
    smoothness: float = 2.0
    am_pm_deg: float = 10.0

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        drive = (samples.real**2 + samples.imag**2) / self.saturation**2
        turn = math.radians(self.am_pm_deg) * drive / (1 + drive)
        return samples * (1 + drive**self.smoothness) ** (-0.5 / self.smoothness) * (np.cos(turn) + 1j * np.sin(turn))


@kernel((sink("float32"), "float32", "float32"))
def _quantise(parts: np.ndarray, step: float, levels: float) -> None:
    for i in range(parts.size):
        parts[i] = min(max(np.rint(parts[i] / step), -levels), levels - np.float32(1)) * step
