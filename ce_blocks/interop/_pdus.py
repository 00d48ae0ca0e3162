"""PDUs of bytes, and the burst transmitter with what it needs to stand among blocks that are not ours."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.blocks import (
    BurstEnd,
    BurstPayload,
    BurstStart,
    BurstTransmitter,
    ChannelEstimate,
    Selection,
    Tag,
)
from ce_blocks.blocks.base import Block, Item
from ce_blocks.interop import pmt, translation
from ce_blocks.maths import checks

SILENCE_SYMBOLS = 64
"""The default. The receiver looks up to 20 symbols past a burst, and the rest is for the filters on the way."""

MOST_SILENCE_SYMBOLS = 1 << 16
_MOST_WAITING = 8192
"""PDUs, as in GNU Radio's own message queues. A message port cannot make its sender wait."""

_OUR_KEYS = ("packet_len", "tx_sob", "tx_eob")


@dataclass(frozen=True, eq=False)
class _Pdu(Tag):
    """The bytes of one burst, the ``channel`` that came with them, and the rest of the metadata as stream tags."""

    data: np.ndarray
    channel: ChannelEstimate | None = None
    stream_tags: tuple[translation.Foreign, ...] = ()


def read_pdu(message: Any) -> _Pdu:
    """A bare vector of bytes is a PDU with no metadata."""
    metadata = {}
    data = message
    if isinstance(message, pmt.Pair) and isinstance(message.car, dict | None):
        metadata = message.car or {}
        data = message.cdr
    if not isinstance(data, np.ndarray):
        kind = "a symbol" if isinstance(data, str) else type(data).__name__
        raise ValueError(f"a message must be a PDU of bytes, which is a pair of metadata and a u8vector, got {kind}")
    if data.dtype not in (np.uint8, np.int8):
        advice = ": a channel goes to the control port" if data.dtype.kind == "c" else ""
        raise ValueError(f"a PDU must hold bytes, got {data.size} values of {data.dtype}{advice}")

    channel = translation._channel(metadata["channel"]) if "channel" in metadata else None
    if "tx_time" in metadata:
        translation._check_time(metadata["tx_time"])
    passed_on = {str(key): value for key, value in metadata.items() if key not in _OUR_KEYS}
    stream_tags = tuple(translation._foreign(key, value) for key, value in passed_on.items())
    return _Pdu(data.view(np.uint8), channel, stream_tags)


class PduTransmitter(Block):
    """A ``BurstTransmitter`` whose PDUs wait for a channel, and whose bursts end in silence and carry their length.

    The silence is inside the burst, as a USRP sink takes a sample that belongs to no burst for a fault.
    """

    def __init__(
        self, antennas: int, transmitter: BurstTransmitter, channel: ArrayLike | None, silence_symbols: int
    ) -> None:
        self._antennas = checks.integer("antennas", antennas, 1)
        self._transmitter = transmitter
        silence_symbols = checks.integer("silence_symbols", silence_symbols, 0, MOST_SILENCE_SYMBOLS)
        self._silence_samples = silence_symbols * transmitter.layout.samples_per_symbol
        self._h: np.ndarray | None = None
        self._waiting: deque[_Pdu] = deque()
        if channel is not None:
            self._h = self._checked(channel)

    @property
    def ready(self) -> bool:
        return self._h is not None

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        self.accept(item)
        items: list[Item] = []
        while burst := self.next_burst():
            items += burst
        return items

    def accept(self, item: Item) -> None:
        """Take a PDU or a channel, and make no burst yet. Whatever is wrong with it is refused here."""
        if isinstance(item, BurstPayload):
            item = read_pdu(item.data)
        if isinstance(item, _Pdu):
            self._enqueue(item)
        elif isinstance(item, ChannelEstimate):
            self._h = self._checked(item.h)
        elif isinstance(item, Selection | translation.Points):
            self._check_choice(item)
        elif not isinstance(item, Tag):
            raise ValueError("an array has no start and end: send each burst's bytes as a PDU or a BurstPayload tag")

    def next_burst(self) -> list[Item]:
        """The burst for the PDU that has waited longest. Nothing, if there is none or no channel for it."""
        if not self._waiting or self._h is None:
            return []
        pdu = self._waiting.popleft()
        if pdu.channel is not None:
            self._h = pdu.channel.h
        samples = np.pad(self._transmitter.encode(pdu.data, self._h), ((0, 0), (0, self._silence_samples)))
        length = translation._foreign("packet_len", samples.shape[1])
        return [BurstStart(time=translation.UNTIMED, frame=0), length, *pdu.stream_tags, samples, BurstEnd()]

    def status(self) -> dict[str, Any]:
        return self._transmitter.status() | {"waiting": self.waiting}

    def _enqueue(self, pdu: _Pdu) -> None:
        if pdu.data.size > self._transmitter.most_bytes:
            raise ValueError(
                f"a PDU has {pdu.data.size} bytes, and a burst of size {self._transmitter.size} holds "
                f"{self._transmitter.most_bytes}: send shorter PDUs"
            )
        if pdu.channel is not None:
            h = self._checked(pdu.channel.h)
            if self._h is None:  # it also serves the PDUs that are waiting for one
                self._h = h
        if self.waiting >= _MOST_WAITING:
            cause = "the output to take them" if self.ready else "a channel"
            raise ValueError(f"{self.waiting} PDUs are waiting for {cause} already, so this one is dropped")
        self._waiting.append(pdu)

    def _checked(self, channel: ArrayLike) -> np.ndarray:
        h = checks.channel_vector(channel)
        if h.size != self._antennas:
            raise ValueError(f"a channel has {h.size} paths, and the transmitter's antennas is {self._antennas}")
        return self._transmitter._usable_channel(h, name="a channel")

    def _check_choice(self, choice: Selection | translation.Points) -> None:
        """A selector's PDU is as good as a bare channel, so long as it asks for what is sent anyway."""
        size = self._transmitter.size
        family = self._transmitter._selector.family
        if not isinstance(choice, Selection) or (choice.size, choice.family) != (size, family):
            raise ValueError(
                f"its constellation is not used: the transmitter is set to size {size} and family {family}"
            )
