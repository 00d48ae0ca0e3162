"""Waveform: one sample a symbol in, ``samples_per_symbol`` out, with the envelope untouched."""

from collections.abc import Iterable

from ce_blocks.air import hold
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Tag
from ce_blocks.maths import checks


class HoldPulse(Block):
    """In: symbols (M, n). Out: samples (M, n * samples_per_symbol), each phase held for its symbol."""

    def __init__(self, layout: FrameLayout) -> None:
        self._samples_per_symbol = layout.samples_per_symbol

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tag):
            return [item]
        symbols = checks.numeric("symbols", item)
        if symbols.ndim != 2:
            raise ValueError(f"symbols must have shape (M, n), one row per antenna, got shape {symbols.shape}")
        return [hold.shape(symbols, self._samples_per_symbol)]
