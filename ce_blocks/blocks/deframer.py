"""Deframer: each burst's labels in, the byte stream out, whole and in order."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air.control import FRAME_MODULUS
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.bursts import Burst, BurstCollector
from ce_blocks.blocks.tags import Finishing, NoiseLevel, Restart, Sounded, Tick, Verdict
from ce_blocks.errors import LinkError
from ce_blocks.link.retransmission import DigestTrimmer, Reassembler


def segment_of(burst: Burst) -> payload.Segment | None:
    """What a burst of labels carries, or None if its checksum fails."""
    return payload.unpack(burst.values, burst.frame % FRAME_MODULUS, burst.choice.constellation.bits_per_symbol)


class Deframer(Block):
    """In: ``Selection``, ``BurstStart``, labels (n,), ``BurstEnd``. Out: a ``Verdict`` a burst, and bytes (n,), uint8.

    With ``reliable``, a stream that ends with bytes missing is a failure, and a new transfer brings a ``Restart``.
    Without, the data of each intact burst comes out in order of arrival, with no regard to gaps. Tags for the uplink
    pass through.
    """

    def __init__(self, reliable: bool = True) -> None:
        self.reliable = reliable
        self._bursts = BurstCollector()
        self._stream = Reassembler()
        self._unchecked = DigestTrimmer()
        self._counts = {"frames_received": 0, "frames_intact": 0, "bytes_delivered": 0, "restarts": 0}
        self._transfer: int | None = None

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        burst = self._bursts.add(item)
        if burst is None:
            return [item] if isinstance(item, Tick | NoiseLevel | Sounded) else []
        segment = segment_of(burst)
        self._counts["frames_received"] += 1
        items: list[Item] = []
        if segment is not None and burst.transfer != self._transfer and not self._stream.complete:
            items += self._begin(burst.transfer)
        if segment is None or not self._belongs(burst, segment):
            return [*items, Verdict(burst.frame, intact=False, transfer=burst.transfer)]
        was_complete = self._stream.complete
        data = self._stream.add(segment) if self.reliable else self._unchecked.add(segment)
        self._counts["frames_intact"] += 1
        self._counts["bytes_delivered"] += len(data)
        items += [Verdict(burst.frame, intact=True, transfer=burst.transfer), np.frombuffer(data, np.uint8)]
        if self._stream.complete and not was_complete:
            items.append(Finishing(whole=True))
        return items

    def _belongs(self, burst: Burst, segment: payload.Segment) -> bool:
        if self.reliable and self._stream.out_of_reach(segment):
            return False
        return burst.transfer == self._transfer

    def _begin(self, transfer: int) -> list[Item]:
        first = self._transfer is None
        self._transfer = transfer
        if first:
            return [] if self.reliable else [Finishing(whole=False)]
        if not self.reliable:
            return []
        self._stream = Reassembler()
        self._counts["bytes_delivered"] = 0
        self._counts["restarts"] += 1
        return [Restart()]

    def end_of(self, port: str) -> Iterable[Item]:
        self._bursts.close()
        if self.reliable and not self._stream.complete:
            raise LinkError(f"the signal ended after {self._counts['bytes_delivered']} bytes, before the data did")
        data = self._unchecked.flush()
        self._counts["bytes_delivered"] += len(data)
        return [np.frombuffer(data, np.uint8)] if data else []

    def status(self) -> dict[str, Any]:
        return dict(self._counts)
