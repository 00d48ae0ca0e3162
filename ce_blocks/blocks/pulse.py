"""Waveform: one sample a symbol in, ``samples_per_symbol`` out, all of one amplitude."""

from collections.abc import Iterable

import numpy as np

from ce_blocks.air import pulses, shaping
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.bursts import BurstCollector
from ce_blocks.blocks.tags import BurstEnd, BurstStart, ChannelEstimate, Sounding, Tag
from ce_blocks.maths import checks


class PulseShaper(Block):
    """In: symbols (M, n). Out: samples (M, n * samples_per_symbol), with the layout's pulse.

    ``hold`` streams. The others work on a whole burst, from ``BurstStart`` to ``BurstEnd``. ``shaped`` also needs the
    ``ChannelEstimate``, and gives up ``shaping_loss_db`` of gain for a cleaner spectrum.
    """

    def __init__(self, layout: FrameLayout, shaping_loss_db: float = shaping.LOSS_DB) -> None:
        self.layout = layout
        self.shaping_loss_db = checks.number("shaping_loss_db", shaping_loss_db, 0, shaping.MOST_LOSS_DB)
        self._bursts = BurstCollector()
        self._h: np.ndarray | None = None
        self._symbols = 0
        self._sounding = range(0)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, Tag):
            item = checks.numeric("symbols", item)
            if item.ndim != 2:
                raise ValueError(f"symbols must have shape (M, n), one row per antenna, got shape {item.shape}")
        if self.layout.pulse == "hold":
            return [item if isinstance(item, Tag) else pulses.hold(item, self.layout.samples_per_symbol)]
        if (burst := self._bursts.add(item)) is not None:
            return [self._shape(burst.values), BurstEnd()]
        if not isinstance(item, Tag):
            self._symbols += item.shape[1]
            return ()
        if isinstance(item, ChannelEstimate):
            self._h = item.h
        elif isinstance(item, BurstStart):
            self._symbols = 0
            self._sounding = range(0)
        elif isinstance(item, Sounding):
            self._sounding = range(self._symbols, self._symbols + self.layout.sounding_symbols)
        return [item]

    def end_of(self, port: str) -> Iterable[Item]:
        self._bursts.close()
        return ()

    def _shape(self, symbols: np.ndarray) -> np.ndarray:
        if self.layout.pulse == "glide":
            return pulses.glide(symbols, self.layout.samples_per_symbol)
        if self._h is None:
            raise ValueError("the shaped pulse needs a ChannelEstimate before its first burst")
        return shaping.shape(
            symbols, self._h, self.layout.samples_per_symbol, loss_db=self.shaping_loss_db, keep=self._sounding
        )
