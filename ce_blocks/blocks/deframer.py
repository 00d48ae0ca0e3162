"""Tests the checksum of each burst that the terminal receives, and puts the user's data back in order."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.air._message import Message
from ce_blocks.air._words import UNCODED
from ce_blocks.blocks._payload_reader import PayloadReader, Reading
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.coding_tags import UplinkReport
from ce_blocks.blocks.tags import Finishing, LinkDatagram, NoiseLevel, Restart, Sounded, Tick, Verdict
from ce_blocks.errors import LinkError
from ce_blocks.link._reception import Arrival, Reception
from ce_blocks.link._statistics import AirTime, RateCounts
from ce_blocks.maths import checks

_KINDS = ("any", "file", "stream", "datagrams")


class Deframer(Block):
    """In, for each burst: ``Selection``, ``BurstStart``, labels (n,) or an ``LdpcDecoder``'s bits, and ``BurstEnd``.

    Out: a ``Verdict`` for each burst, which says whether it was intact, and the data as bytes (n,), uint8, or as
    ``LinkDatagram`` tags. The tags that the ``UplinkSender`` needs pass through.

    With ``reliable``, the block fails if the stream ends with bytes missing, and gives a ``Restart`` tag if the array
    begins a new transfer. Otherwise the data of each intact burst comes out as it arrives, even after a gap.

    ``expects`` says what the next block can take: "any", "file", "stream" or "datagrams". A "file" and a "stream" are
    both bytes, but a "stream" cannot start again once some of it is out. "datagrams" have no end, so stopping is no
    failure.

    ``boot`` is the number by which this terminal's reports identify its present run. If you give it, live data that is
    addressed to an earlier run is refused. If you give the frame period in seconds as ``frame_s``, ``status()``
    includes the goodput.
    """

    def __init__(
        self, reliable: bool = True, expects: str = "any", boot: int | None = None, frame_s: float | None = None
    ) -> None:
        self.reliable = reliable
        self._expects = checks.one_of("expects", expects, _KINDS)
        self._reader = PayloadReader()
        self._reception = Reception(reliable, boot)
        self._counts = {"frames_received": 0, "frames_intact": 0, "bytes_delivered": 0, "restarts": 0}
        self._datagrams: int | None = 0 if expects == "datagrams" else None
        self._rates = RateCounts()
        self._air_time = AirTime(frame_s)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, Tick):
            self._air_time.note_other_end()
        elif not self._reception.complete:
            self._air_time.note_period()
        reading = self._reader.add(item)
        if reading is not None:
            return self._take(reading)
        return [item] if isinstance(item, (Tick, NoiseLevel, Sounded)) else []

    def end_of(self, port: str) -> Iterable[Item]:
        self._reader.close()
        if self.reliable and not self._reception.complete and self._datagrams is None:
            raise LinkError(f"the signal ended after {self._counts['bytes_delivered']} bytes, before the data did")
        data = self._reception.flush()
        self._counts["bytes_delivered"] += len(data)
        return [np.frombuffer(data, np.uint8)] if data else []

    def status(self) -> dict[str, Any]:
        datagrams = {} if self._datagrams is None else {"datagrams_delivered": self._datagrams}
        return self._counts | datagrams | self._rates.status() | self._air_time.status(self._counts["bytes_delivered"])

    def _take(self, reading: Reading) -> list[Item]:
        burst, message, rate = reading
        self._counts["frames_received"] += 1
        if rate is not UNCODED:
            self._rates.note(burst.choice.size, rate)
        if message is None:
            return [Verdict(burst.frame, intact=False, transfer=burst.transfer)]
        self._check_kind(message)
        arrival = self._reception.add(message, burst.transfer)
        items = self._beginning(arrival, message)
        items.append(Verdict(burst.frame, intact=arrival.accepted, transfer=burst.transfer))
        if not arrival.accepted:
            return items
        self._counts["frames_intact"] += 1
        if message.report is not None:
            items.append(UplinkReport(**vars(message.report)))
        items += self._delivered(arrival, message)
        if arrival.completes:
            self._air_time.note_period()  # this one, whose Tick is still to come
            items.append(Finishing(whole=True))
        return items

    def _check_kind(self, message: Message) -> None:
        if message.datagrams and self._expects in ("file", "stream"):
            raise LinkError("the array sends datagrams: give the terminal --udp-out or --tun, in place of --output")
        if not message.datagrams and self._expects == "datagrams":
            raise LinkError(
                "the array sends bytes, and not datagrams: give the terminal --output, or the array --udp-in"
            )

    def _beginning(self, arrival: Arrival, message: Message) -> list[Item]:
        """What marks the start of a stream."""
        if arrival.opens and not self.reliable:
            return [Finishing(whole=False)]
        if not arrival.restarts:
            return []
        self._counts["restarts"] += 1
        if message.datagrams:
            return []
        delivered = self._counts["bytes_delivered"]
        if self._expects == "stream" and delivered:
            raise LinkError(
                f"the array was restarted after {delivered:,} bytes of the stream, and its new one does not follow on "
                "from them: start the stream again. Datagrams go on after a restart"
            )
        self._counts["bytes_delivered"] = 0
        return [Restart()]

    def _delivered(self, arrival: Arrival, message: Message) -> list[Item]:
        self._counts["bytes_delivered"] += len(arrival.data) + sum(map(len, arrival.datagrams))
        if not message.datagrams:
            return [np.frombuffer(arrival.data, np.uint8)]
        self._datagrams = (self._datagrams or 0) + len(arrival.datagrams)
        return [LinkDatagram(np.frombuffer(datagram, np.uint8)) for datagram in arrival.datagrams]
