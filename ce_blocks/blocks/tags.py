"""The tags that travel between blocks. Times are sample counts of the local radio."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ce_blocks.air.control import RATIO_STEPS, Report
from ce_blocks.maths import Constellation, design

TAG_TYPES: dict[str, type[Any]] = {}


class Tag:
    """Base of every tag. A subclass is a dataclass whose fields are int, float, bool, str or arrays."""

    def __init_subclass__(cls) -> None:
        known = TAG_TYPES.setdefault(cls.__name__, cls)
        if known.__module__ != cls.__module__:
            raise TypeError(f"{known.__module__} already has a tag named {cls.__name__}")
        TAG_TYPES[cls.__name__] = cls


@dataclass(frozen=True)
class Tick(Tag):
    """Everything before ``time`` has been dealt with. It keeps time moving when there is no burst."""

    time: int


@dataclass(frozen=True)
class Slot(Tag):
    """The array may start a burst at ``time``. The terminal's report came with it, if ``has_report``."""

    time: int
    has_report: bool = False
    heard: int = 0
    newest: int = 0
    intact: int = 0

    @property
    def report(self) -> Report | None:
        return Report(self.heard, self.newest, self.intact) if self.has_report else None


@dataclass(frozen=True, eq=False)
class ChannelEstimate(Tag):
    """The channel vector ``h``, shape (M,), and the noise power per symbol at one antenna."""

    h: np.ndarray
    noise_variance: float = 0.0


@dataclass(frozen=True)
class Selection(Tag):
    """The constellation for the symbols that follow, in the terms that the air header uses."""

    family: str
    size: int
    ratio_code: int

    @property
    def ratio(self) -> float:
        """r/R, rounded up."""
        return self.ratio_code / RATIO_STEPS

    @property
    def constellation(self) -> Constellation:
        return _design(self.size, self.ratio, self.family)


@dataclass(frozen=True)
class BurstStart(Tag):
    """What follows is a burst that starts at ``time``. ``frame`` counts the bursts."""

    time: int
    frame: int


@dataclass(frozen=True)
class BurstEnd(Tag):
    """The burst is over."""


@dataclass(frozen=True)
class Verdict(Tag):
    """Whether the payload of ``frame`` passed its checksum."""

    frame: int
    intact: bool


_design = lru_cache(maxsize=8192)(design)
