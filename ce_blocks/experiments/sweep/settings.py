"""The settings of a sweep."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from ce_blocks.air.code_rates import parse_code
from ce_blocks.air.layout import FrameLayout
from ce_blocks.maths import FAMILIES, checks, rate
from ce_blocks.simulator._channel_files.report import Source

LINEAR = "egt"
"""Linear equal-gain transmission of QAM at the same mean power: the baseline whose envelope is not constant."""


@dataclass(frozen=True)
class SweepSettings:
    """One field for each option of ``ce-blocks sweep``. With no ``training_snr_db``, the array knows the channel.

    With a ``code``, a trial is a whole frame, so ask for thousands of ``trials`` and not the usual million.
    """

    antennas: int = 4
    size: int | Literal["auto"] = 16
    families: tuple[str, ...] = ("two-ring",)
    snr_db: tuple[float, ...] = (0.0, 5.0, 10.0, 15.0, 20.0)
    training_snr_db: tuple[float, ...] = ()
    channel: str = "rayleigh"
    trials: int = 10**6
    errors: int | None = None
    sizes: tuple[int, ...] = rate.PAPER_SIZES
    target_ser: float = rate.PAPER_TARGET_SER
    deep_fades: bool = False
    seed: int = 0
    workers: int | None = None
    code: str | Fraction | float = "none"
    payload_symbols: int = FrameLayout.payload_symbols
    channel_variable: str | None = None
    channel_axes: str | None = None

    def __post_init__(self) -> None:
        checks.integer("antennas", self.antennas, 1, 1024)
        checks.size_or_auto(self.size)
        checks.constellation_sizes(self.sizes)
        checks.error_rate("target_ser", self.target_ser)
        checks.integer("trials", self.trials, 1, 10**15)
        checks.integer("seed", self.seed, 0)
        if self.errors is not None:
            checks.integer("errors", self.errors, 1)
        if self.workers is not None:
            checks.integer("workers", self.workers, 1, 1024)
        if not self.families or not self.snr_db:
            raise ValueError("a sweep needs at least one family and one snr_db")
        for family in self.families:
            checks.one_of("family", family, (*FAMILIES, LINEAR))
        for name in ("snr_db", "training_snr_db"):
            for value in getattr(self, name):
                checks.number(name, value, -100, 200)
        if self.size == "auto" and LINEAR in self.families:
            raise ValueError(f"the linear baseline {LINEAR} needs a fixed size, got auto")
        if self.deep_fades and (self.size == "auto" or self.channel != "rayleigh"):
            raise ValueError("deep_fades needs a fixed size and the rayleigh channel")
        self._check_code()

    @property
    def _source(self) -> Source:
        return Source(self.channel, variable=self.channel_variable, axes=self.channel_axes)

    def _check_code(self) -> None:
        code = parse_code(self.code)
        FrameLayout(payload_symbols=self.payload_symbols)  # it refuses a length that no frame can have
        if code == "none" and self.payload_symbols != SweepSettings.payload_symbols:
            raise ValueError("payload_symbols needs a code: without one, a trial is a single symbol")
        if self.deep_fades and code == "auto":
            raise ValueError("deep_fades needs a fixed code rate, got auto")
