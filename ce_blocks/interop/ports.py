"""A block's ports as sockets: our items on one side, and a stream, messages or our own wire format on the other."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ce_blocks.blocks.base import Item
from ce_blocks.blocks.tags import LinkDatagram, Tag
from ce_blocks.interop import pmt, streams, translation
from ce_blocks.interop._pdus import read_pdu
from ce_blocks.interop.endpoints import Endpoint, Receiver, Sender
from ce_blocks.runtime import wire

_REQUEST_ITEMS = 8192


@dataclass(frozen=True)
class Port:
    """``dtype`` is None for a port with no samples.

    With ``antennas``, an item has a value for each, and our arrays a row. With ``payloads``, a message holds the bytes
    of one burst, where it would otherwise hold a channel. With ``users``, the rows are for users and not for antennas.
    """

    about: str
    dtype: str | None = None
    antennas: bool = False
    native_only: bool = False
    payloads: bool = False
    users: bool = False


class _Sockets:
    def __init__(self, name: str, port: Port, texts: list[str], antennas: int, rate_hz: float, sends: bool) -> None:
        self.name = name
        self.counts = Counter[str]()
        self._rate_hz = rate_hz
        self._port = port
        self._endpoints = [Endpoint.parse(text, sends) for text in texts]
        flags = self._endpoints[0].flags
        self._native = "native" in flags or port.native_only
        self._messages = not self._native and ("messages" in flags or port.dtype is None)
        self._dtype = np.dtype(port.dtype)
        self._swap = "old-pmt" in flags
        self._is_stream = not (self._native or self._messages)
        allowed = {1, antennas} if port.antennas and self._is_stream else {1}
        if len(texts) not in allowed:
            raise ValueError(f"{name} takes {' or '.join(map(str, sorted(allowed)))} endpoints here, got {len(texts)}")
        if port.native_only and (flags & {"tags", "messages"} or self._endpoints[0].pattern not in ("push", "pull")):
            raise ValueError(
                f"{name} carries tags that only our blocks understand, so it is native, over push and pull"
            )
        self._width = antennas // len(texts) if port.antennas else 1


class Input(_Sockets):
    def __init__(self, name: str, port: Port, texts: list[str], antennas: int, rate_hz: float) -> None:
        super().__init__(name, port, texts, antennas, rate_hz, sends=False)
        self.sockets = [Receiver(name, endpoint) for endpoint in self._endpoints]
        self.ended = False
        self._late_tags: dict[str, Any] = {}
        self._held: list[streams.Chunk | None] = [None] * len(texts)
        self._starts = [0] * len(texts)  # for each socket, the sender's offset at the start of its last message
        self._offsets = [0] * len(texts)  # and at the end of it
        self._restarts = [0] * len(texts)

    def awaited(self) -> list[Receiver]:
        return [socket for socket, held in zip(self.sockets, self._held, strict=True) if held is None]

    def read(self) -> list[Item] | None:
        """None if nothing has come. A ``ValueError`` refuses one message."""
        if self._is_stream:
            return self._read_stream()
        if (parts := self.sockets[0].receive(1)) is None:
            return None
        if self._messages:
            return self._read_pmt(parts[0])
        if not parts[0].startswith(wire._MAGIC):
            raise ValueError(
                "it is not in our own wire format: if the sender is a block of ours, add ,native to its --out"
            )
        message = wire.decode(parts)
        self._follow(index=0, offset=message.sequence, count=1, unit="messages")
        self.ended = message.end
        return message.items

    def _read_pmt(self, data: bytes) -> list[Item]:
        try:
            message = pmt.loads(data, self._swap)
        except pmt.PmtError as error:
            raise ValueError(
                f"it is not a PMT ({error}): the sender must be a message sink, not a stream sink"
            ) from None
        if not self._port.payloads:
            return list(translation.from_message(message))
        self.counts["items"] += 1
        return [read_pdu(message)]

    def _read_stream(self) -> list[Item] | None:
        for index, socket in enumerate(self.sockets):
            if self._held[index] is None and (parts := socket.receive(_REQUEST_ITEMS)) is not None:
                tagged = "tags" in socket.endpoint.flags
                chunk, offset = streams.unpack(b"".join(parts), self._dtype, self._width, tagged, swap_c32=self._swap)
                if offset is not None:
                    self._follow(index, offset, count=len(chunk.values), unit="items")
                self._held[index] = chunk
        chunks = [chunk for chunk in self._held if chunk is not None]
        if len(chunks) < len(self._held):
            return None
        have_offsets = all("tags" in socket.endpoint.flags for socket in self.sockets)
        if len(chunks) > 1 and have_offsets and self._realign(chunks):
            raise ValueError(
                "its sockets are out of step, so items were dropped; if that goes on, restart every sender"
            )
        count = min(len(chunk.values) for chunk in chunks)
        now, later = zip(*(chunk.split(count) for chunk in chunks), strict=True)
        self._held = [chunk if len(chunk.values) else None for chunk in later]
        self.counts["items"] += count
        # Every antenna's socket may repeat the tags, so the first one's count.
        late = [(0, entry) for entry in self._late_tags.items()]
        self._late_tags = {}
        joined = streams.Chunk(np.hstack([chunk.values for chunk in now]), late + now[0].tags)
        return streams.to_items(joined, self._port.antennas, self._rate_hz)

    def _realign(self, chunks: list[streams.Chunk]) -> bool:
        """Drop what a socket has from before the others' next item. False if there is nothing such."""
        places = [(self._restarts[i], self._offsets[i] - len(chunk.values)) for i, chunk in enumerate(chunks)]
        restarts, offset = max(places)
        for index, chunk in enumerate(chunks):
            own_restarts, own_offset = places[index]
            behind = offset - own_offset if own_restarts == restarts else len(chunk.values)
            dropped, rest = chunk.split(behind)
            self.counts["items_without_partner"] += len(dropped.values)
            if index == 0:
                self._late_tags.update(entry for _, entry in dropped.tags)
            self._held[index] = rest if len(rest.values) else None
        return len(set(places)) > 1

    def _follow(self, index: int, offset: int, count: int, unit: str) -> None:
        before = self._starts[index]
        expected = self._offsets[index]
        self._starts[index] = offset
        self._offsets[index] = offset + count
        if before < offset < expected:
            raise ValueError(
                f"the sender counted {offset - before} items in its last message, and this port {expected - before}: "
                f"set its type to {self._dtype.name}, and its vector length to {self._width}"
            )
        if offset < expected:
            self._restarts[index] += 1
            self.counts["sender_restarts"] += 1
        elif offset > expected:
            self.counts.update({"gaps": 1, f"missing_{unit}": offset - expected})


class Output(_Sockets):
    def __init__(self, name: str, port: Port, texts: list[str], antennas: int, rate_hz: float) -> None:
        super().__init__(name, port, texts, antennas, rate_hz, sends=True)
        self.sockets = [Sender(name, endpoint) for endpoint in self._endpoints]
        self._queues: list[deque[Any]] = [deque() for _ in texts]
        self._offsets = [0] * len(texts)
        self._chunker = streams.Chunker(self._dtype, rate_hz)

    def awaited(self) -> list[Sender]:
        return [socket for socket, queue in zip(self.sockets, self._queues, strict=True) if queue]

    def write(self, items: list[Item], end: bool = False) -> None:
        if self._native:
            if items or end:
                self._queues[0].append(wire.encode(self._offsets[0], items, end))
                self._offsets[0] += 1
            return
        items = [plain for item in items for plain in self._for_gnuradio(item)]
        if self._messages:
            self._queues[0] += ([pmt.dumps(message, self._swap)] for message in _as_pdus(items))
        else:
            self._write_stream(items)

    def flush(self) -> bool:
        """Send what there is room for; False if that is nothing."""
        moved = False
        for index, socket in enumerate(self.sockets):
            while self._queues[index] and (room := socket.room()):
                moved = True
                if not self._send_next(index, room):
                    break
        return moved

    def _for_gnuradio(self, item: Item) -> list[Item]:
        if isinstance(item, LinkDatagram):
            if not item.data.size:
                self.counts["empty_datagrams_left_out"] += 1
                return []
            return [translation._foreign("packet_len", item.data.size), item.data]
        if isinstance(item, Tag) or self._port.antennas:
            return [item]
        return [item.reshape(-1)]  # LLRs have a row for each symbol

    def _write_stream(self, items: list[Item]) -> None:
        for chunk in self._chunker.chunks(items):
            self.counts["items"] += len(chunk.values)
            if "tags" not in self._endpoints[0].flags:
                self.counts["tags_left_out"] += len(chunk.tags)
            for queue, values in zip(self._queues, np.hsplit(chunk.values, len(self._queues)), strict=True):
                queue.append(streams.Chunk(values, chunk.tags))

    def _send_next(self, index: int, room: int) -> bool:
        """Send the head of a socket's queue, or ``room`` items of it. False if it has to be tried again."""
        queue = self._queues[index]
        socket = self.sockets[index]
        if self._is_stream:
            now, rest = queue[0].split(room)
            offset = self._offsets[index] if "tags" in socket.endpoint.flags else None
            parts = [streams.pack(now, offset, self._swap)]
        else:
            parts = queue[0]
        if not socket.send(parts):
            if socket.endpoint.pattern != "pub":
                return False
            self.counts["dropped_messages"] += 1
        queue.popleft()
        if self._is_stream:
            self._offsets[index] += len(now.values)
            if len(rest.values):
                queue.appendleft(rest)
        return True


def _as_pdus(items: list[Item]) -> list[pmt.Pair]:
    """The arrays, or if there are none, what the tags say."""
    arrays = [pmt.Pair(None, item.T.ravel()) for item in items if not isinstance(item, Tag) and item.size]
    return arrays or translation.to_messages(item for item in items if isinstance(item, Tag))
