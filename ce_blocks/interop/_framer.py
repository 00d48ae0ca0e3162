"""The framer as a program, where there may be no uplink to give it slots and acknowledgements."""

from collections.abc import Iterable
from typing import Any

from ce_blocks.air.control import RATIO_STEPS, Header, Report
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks import ChannelEstimate, Framer, Selection, Slot, Sounding
from ce_blocks.blocks.base import Block, Item
from ce_blocks.maths import FAMILIES, annulus, checks


class SelfTimedFramer(Block):
    """A ``Framer`` that sends one frame after the last when a ``Selection`` comes without a ``Slot``.

    With ``reliable`` None, it resends only if the first selection has a slot, as nothing else can acknowledge.
    """

    inputs = Framer.inputs

    def __init__(self, layout: FrameLayout, reliable: bool | None, patience: int) -> None:
        self._layout = layout
        self._framer = Framer(layout, reliable=reliable is not False, patience=patience)
        self._may_drop_resending = reliable is None
        self._has_slot = False
        self._next_time = layout.downlink_offset

    def wanted(self) -> tuple[str, ...]:
        return self._framer.wanted()

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port == "in":
            _check(item)
            self._follow(item)
        else:
            self._may_drop_resending = False  # the mode is settled once the stream has begun
        made = self._framer.work(item, port)
        self.done = self._framer.done
        return made

    def end_of(self, port: str) -> Iterable[Item]:
        made = self._framer.end_of(port)
        self.done = self._framer.done
        return made

    def status(self) -> dict[str, Any]:
        return self._framer.status()

    def _follow(self, item: Item) -> None:
        if isinstance(item, Slot):
            self._has_slot = True
            self._may_drop_resending = False
            self._next_time = item.time
        elif isinstance(item, Selection):
            if self._may_drop_resending:
                self._may_drop_resending = False
                self._framer.reliable = False
            if not self._has_slot:
                self._framer.work(Slot(self._next_time))
            self._has_slot = False
            self._next_time += self._layout.frame_samples


def _check(item: Item) -> None:
    """A framer keeps tags until it has the data for them. Unchecked, a bad one would fail as that data came."""
    if isinstance(item, ChannelEstimate):
        annulus(item.h)
    elif isinstance(item, Selection):
        checks.one_of("family", item.family, FAMILIES)
        checks.integer("ratio_code", item.ratio_code, 0, RATIO_STEPS)
        if not item.silent:
            checks.constellation_size(item.size)
    elif isinstance(item, Sounding):
        checks.integer("a Sounding's number", item.number, 0, 2 ** Header.WIDTHS["sounding"] - 1)
    elif isinstance(item, Slot):
        for name, width in Report.WIDTHS.items():
            checks.integer(f"a Slot's {name}", getattr(item, name), 0, 2**width - 1)
