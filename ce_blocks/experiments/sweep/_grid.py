"""Several sweeps that differ only in their antennas and their size, and are run and reported as one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, Self

from ce_blocks.air.code_rates import parse_code
from ce_blocks.experiments.sweep._points import Point
from ce_blocks.experiments.sweep.settings import SweepSettings

SYMBOLS = {"antennas": "M", "size": "N"}
"""The settings that may differ, and what a table or a legend calls each."""


@dataclass(frozen=True)
class Grid:
    """Each of ``sweeps`` has the settings that it would have alone, and so it has the same result."""

    sweeps: tuple[SweepSettings, ...]

    @classmethod
    def of(cls, shared: SweepSettings, antennas: Sequence[int], sizes: Sequence[int | Literal["auto"]]) -> Self:
        return cls(tuple(replace(shared, antennas=count, size=size) for count, size in product(antennas, sizes)))

    @property
    def shared(self) -> SweepSettings:
        """For every setting but the antennas and the size."""
        return self.sweeps[0]

    def values(self, name: str) -> list[int | str]:
        return list(dict.fromkeys(getattr(settings, name) for settings in self.sweeps))

    @property
    def varied(self) -> list[str]:
        """The names of the settings that have several values."""
        return [name for name in SYMBOLS if len(self.values(name)) > 1]

    @property
    def title(self) -> str:
        title = ", ".join(f"{symbol} = {_in_words(self.values(name))}" for name, symbol in SYMBOLS.items())
        if self.shared.code == "none":
            return title
        return f"{title}, code {parse_code(self.shared.code)}, frames of {self.shared.payload_symbols} symbols"

    def label(self, settings: SweepSettings, family: str) -> str:
        return ", ".join([family, *(f"{SYMBOLS[name]} = {getattr(settings, name)}" for name in self.varied)])

    def split(self, points: Sequence[Point]) -> list[tuple[SweepSettings, Sequence[Point]]]:
        """Each sweep with its own points. They come in the order of the run, which may have stopped early."""
        if not self.varied:
            return [(self.shared, points)]
        shared = self.shared
        each = len(shared.families) * max(len(shared.training_snr_db), 1) * len(shared.snr_db)
        return [(settings, points[index * each : (index + 1) * each]) for index, settings in enumerate(self.sweeps)]


def _in_words(values: Sequence[int | str]) -> str:
    """
    >>> _in_words([2]), _in_words([16, 64, "auto"])
    ('2', '16, 64 and auto')
    """
    *others, last = map(str, values)
    return f"{', '.join(others)} and {last}" if others else last
