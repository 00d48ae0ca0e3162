"""The framer as a program, where there may be no uplink to give it slots and acknowledgements."""

import logging
from collections.abc import Iterable
from typing import Any

from ce_blocks.air._message import Message
from ce_blocks.air.control import RATIO_STEPS, Header, Report
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks import ChannelEstimate, Framer, LdpcRate, LiveFramer, Selection, Slot, Sounding
from ce_blocks.blocks.base import Block, Item
from ce_blocks.link._packing import Packer
from ce_blocks.maths import FAMILIES, annulus, checks


class SelfTimedFramer(Block):
    """A ``Framer`` that sends one frame after the last when a ``Selection`` comes without a ``Slot``.

    With ``reliable`` None, it resends only if the first selection has a slot, as nothing else can acknowledge.

    With ``stream`` it is a ``LiveFramer``. A selection that has neither a slot nor data then waits for data, but only
    until the next item comes, so that no burst is made for a stale channel.
    """

    inputs = Framer.inputs

    def __init__(
        self, layout: FrameLayout, reliable: bool | None, patience: int, code: str = "none", stream: bool = False
    ) -> None:
        self._layout = layout
        self._stream = stream
        kind = LiveFramer if stream else Framer
        self._framer = kind(layout, reliable=reliable is not False, patience=patience, code=code)
        self._trial_packer = Packer(layout, code, live=stream)
        self._may_drop_resending = reliable is None
        self._has_slot = False
        self._next_time = layout.downlink_offset
        self._held: Selection | None = None
        self._selections_ended = False

    def wanted(self) -> tuple[str, ...]:
        return self._framer.wanted()

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port == "in":
            return self._take_tag(item)
        if not self._stream:
            self._may_drop_resending = False  # the mode is settled once the stream has begun
        return self._after_data(self._framer.work(item, port))

    def end_of(self, port: str) -> Iterable[Item]:
        if port == "data":
            return self._after_data(self._framer.end_of(port))
        self._selections_ended = True
        made = self._framer.end_of(port)
        self._note_end()
        return made

    def status(self) -> dict[str, Any]:
        return self._framer.status()

    def _take_tag(self, item: Item) -> list[Item]:
        _check(item)
        self._check_rate(item)
        made = self._release()
        may_wait = self._stream and not self._has_slot and not self._has_data()
        self._follow(item)
        if isinstance(item, Selection) and may_wait:
            self._held = item
        else:
            made += self._framer.work(item)
        self._note_end()
        return made

    def _after_data(self, made: Iterable[Item]) -> list[Item]:
        items = [*made, *self._release()] if self._has_data() else list(made)
        self._note_end()
        return items

    def _has_data(self) -> bool:
        return not self._framer._delivery.sender._idle

    def _release(self) -> list[Item]:
        held = self._held
        self._held = None
        return [] if held is None else list(self._framer.work(held))

    def _note_end(self) -> None:
        self.done = self._framer.done
        if self._stream and self._selections_ended and self._has_data():
            logging.getLogger("ce_blocks").warning("the selections ended before the data did, so the rest is not sent")
            self.done = True

    def _check_rate(self, item: Item) -> None:
        """As ``_check``, for a rate that the framer does not have, or that leaves no room for data."""
        if isinstance(item, LdpcRate):
            self._trial_packer.use_rate(item.numerator, item.denominator)
        elif isinstance(item, Selection):
            if not item.silent:
                self._trial_packer.capacity(item._bits_per_symbol, Message())
            self._trial_packer.use_own_rate()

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
