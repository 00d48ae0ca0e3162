"""The settings of a simulated link."""

from dataclasses import dataclass
from typing import Literal

from ce_blocks.air.layout import FrameLayout
from ce_blocks.maths import FAMILIES, checks, rate

_MOST_SAMPLES_PER_FRAME = 1 << 24


@dataclass(frozen=True)
class LoopbackSettings:
    """One field for each option of ``ce-blocks loopback``."""

    antennas: int = 4
    size: int | Literal["auto"] = 16
    family: str = "two-ring"
    snr_db: float = 20.0
    channel: str = "rayleigh"
    frames: int | None = None
    seed: int = 0
    samples_per_symbol: int = 4
    payload_symbols: int = 2048
    estimator: str = "mmse"
    patience: int = 1000
    transport: str = "ipc"
    processes: int = 2
    sizes: tuple[int, ...] = rate.PAPER_SIZES
    target_ser: float = rate.PAPER_TARGET_SER

    def __post_init__(self) -> None:
        checks.integer("antennas", self.antennas, 1, 1024)
        checks.size_or_auto(self.size)
        checks.one_of("family", self.family, FAMILIES)
        checks.constellation_sizes(self.sizes)
        checks.error_rate("target_ser", self.target_ser)
        checks.number("snr_db", self.snr_db, -100, 200)
        checks.integer("seed", self.seed, 0)
        checks.integer("processes", self.processes, 1, 3)
        if self.frames is not None:
            checks.integer("frames", self.frames, 1)
        if self.antennas * self.layout.frame_samples > _MOST_SAMPLES_PER_FRAME:
            raise ValueError(
                f"a frame would hold {self.antennas * self.layout.frame_samples} samples over all antennas, and the "
                f"limit is {_MOST_SAMPLES_PER_FRAME}: lower antennas, samples_per_symbol or payload_symbols"
            )

    @property
    def layout(self) -> FrameLayout:
        return FrameLayout(self.payload_symbols, self.samples_per_symbol)
