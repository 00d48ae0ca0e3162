"""The estimator, the precoder and the demapper with what they need to stand among blocks that are not ours."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.blocks import (
    ChannelEstimate,
    ChannelEstimator,
    ConstellationSelector,
    MLDemapper,
    PhasePrecoder,
    Selection,
    Tag,
)
from ce_blocks.blocks.base import Block, Item
from ce_blocks.interop.translation import OuterRadius, Points
from ce_blocks.maths import Constellation, checks


class SingleEstimator(ChannelEstimator):
    """Its estimates are rounded to complex64, which is what GNU Radio's PDU blocks take."""

    def process(self, symbols: ArrayLike) -> list[ChannelEstimate]:
        return [
            replace(found, h=found.h.astype(np.complex64).astype(np.complex128)) for found in super().process(symbols)
        ]


class SteeredPrecoder(Block):
    """A ``PhasePrecoder`` that has ``selector`` choose the constellation for each channel, unless one comes with it.

    The choice is passed on just before the first sample that it governs. ``channel`` is the one to start with.
    """

    def __init__(self, antennas: int, selector: ConstellationSelector, channel: ArrayLike | None = None) -> None:
        self._antennas, self._selector = checks.integer("antennas", antennas, 1), selector
        self._precoder = PhasePrecoder(selector.power)
        self._estimate: ChannelEstimate | None = None
        self._choice: Selection | Points | None = None
        self._changed = False
        if channel is not None:
            self.work(ChannelEstimate(checks.channel_vector(channel)))

    @property
    def ready(self) -> bool:
        return self._estimate is not None

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            if item.h.size != self._antennas:
                raise ValueError(f"a channel has {item.h.size} paths, and the precoder's antennas is {self._antennas}")
            own = self._choice if isinstance(self._choice, Points) else None
            self._estimate, self._choice, self._changed = item, own, True
        elif isinstance(item, Selection | Points):
            self._choice, self._changed = item, True
        elif isinstance(item, Tag):
            return self._selector.work(item)
        else:
            return self._precode(item)
        return ()

    def _precode(self, labels: np.ndarray) -> list[Item]:
        if self._estimate is None:
            raise ValueError("labels came before a channel: send a channel tag or message first, or set channel")
        if not self._changed:
            return [self._precoder.process(labels)]
        choice = self._choice or self._selector.select(self._estimate.h)
        points = Constellation(choice.points) if isinstance(choice, Points) else choice.constellation
        self._precoder.configure(self._estimate.h, points)
        samples, self._changed = self._precoder.process(labels), False
        return [self._estimate, choice, samples]


class ScaledDemapper(MLDemapper):
    """An ``MLDemapper`` for symbols whose outer circle has the radius ``outer_radius``, which a tag may change."""

    def __init__(self, constellation: Constellation, outer_radius: float = 1.0) -> None:
        super().__init__(constellation)
        self._radius = checks.positive("outer_radius", outer_radius)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Points):
            self.configure(Constellation(item.points))
        elif isinstance(item, OuterRadius):
            self._radius = item.radius
        elif not isinstance(item, Tag) and self._radius != 1:
            item = item / self._radius
        return super().work(item)
