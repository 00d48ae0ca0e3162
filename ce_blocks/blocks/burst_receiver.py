"""Burst receiver: received samples in, the bytes of each intact burst out.

It is the terminal's synchroniser, demapper and checksum in one block, for a link that has no uplink of ours.
"""

import logging
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.air.carrier import CarrierMemory
from ce_blocks.air.control import AirVersionError
from ce_blocks.air.equaliser import Equaliser
from ce_blocks.air.layout import GUARD_SYMBOLS, LEAD_IN_SYMBOLS, FrameLayout
from ce_blocks.air.pulses import _USUAL_SAMPLES_PER_SYMBOL
from ce_blocks.blocks._payload_reader import PayloadReader
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.synchroniser import Synchroniser
from ce_blocks.blocks.tags import BurstPayload, Tag


class BurstReceiver(Block):
    """In: samples (n,), at any gain. Out: a ``BurstPayload`` for each burst that passes its checksum.

    The header gives the constellation, the pulse and the length. Without ``samples_per_symbol`` it listens for both 4
    and 8, at twice the cost. ``carrier_range`` is the largest carrier offset to search, in cycles a symbol.
    Its status counts ``frames_received``, whose header it read, and of those the ``frames_intact``.
    """

    def __init__(self, samples_per_symbol: int | None = None, carrier_range: float = MOST_OFFSET) -> None:
        rates = _USUAL_SAMPLES_PER_SYMBOL if samples_per_symbol is None else (samples_per_symbol,)
        self._listeners = [_Listener(FrameLayout(samples_per_symbol=rate), carrier_range) for rate in rates]

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tag):
            return [item]
        return _payloads([out for listener in self._listeners for out in listener.work(item)])

    def end_of(self, port: str) -> Iterable[Item]:
        return _payloads([out for listener in self._listeners for out in listener.end_of(port)])

    def status(self) -> dict[str, Any]:
        return {
            "frames_received": sum(listener.frames_received for listener in self._listeners),
            "frames_intact": sum(listener.frames_intact for listener in self._listeners),
        }


class _Listener(Synchroniser):
    """A synchroniser for bursts that keep no schedule. They may touch, break off, or come from different senders."""

    _lock_frames = 0
    _search_symbols = LEAD_IN_SYMBOLS - GUARD_SYMBOLS  # so that one look never holds two preambles

    def __init__(self, layout: FrameLayout, carrier_range: float) -> None:
        super().__init__(layout, carrier_range)
        self.frames_intact = 0
        self._warnings: set[str] = set()
        # A burst at either end of the samples may reach just past it, by a filter's delay or an error in its timing.
        self._silence = np.zeros(GUARD_SYMBOLS * self._step, np.complex64)
        self.work(self._silence)

    @property
    def frames_received(self) -> int:
        return self._counts["bursts"]

    def end_of(self, port: str) -> Iterable[Item]:
        return [*self.work(self._silence), *super().end_of(port)]

    def _burst(self, start: int, offset: float) -> Generator[Item | None, None, int]:
        # What the last burst showed of the carrier and the echoes would mislead, if this one has another sender.
        self._carrier = CarrierMemory()
        self._equaliser = Equaliser()
        after_header = start + LEAD_IN_SYMBOLS * self._step
        try:
            items, end = yield from self._read(start, offset)
        except EOFError:
            return after_header
        data = self._data_in(items)
        if data is None:  # it may have broken off, and another may start inside the length that its header gave
            return min(end, after_header)
        yield BurstPayload(np.frombuffer(data, np.uint8), time=self._burst_start(start) - self._silence.size)
        return end

    def _refuse(self, error: AirVersionError) -> None:
        """One sender of another release must not cost the bursts of the others."""
        if str(error) not in self._warnings:
            self._warnings.add(str(error))
            logging.getLogger("ce_blocks").warning("bursts are passed over: %s", error)

    def _data_in(self, items: list[Item]) -> bytes | None:
        reader = PayloadReader()
        for item in items:
            if (reading := reader.add(item)) is None:
                continue
            if reading.message is None:
                return None
            self.frames_intact += 1
            return b"".join(
                segment.data[: -payload.DIGEST_BYTES] if segment.last else segment.data
                for segment in reading.message.segments
            )
        return None


def _payloads(items: list[Item]) -> list[BurstPayload]:
    return sorted((item for item in items if isinstance(item, BurstPayload)), key=lambda found: found.time)
