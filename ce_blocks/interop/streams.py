"""GNU Radio's ZeroMQ stream format: raw items, after a header with tags if ``pass_tags`` is on.

An item is one value for each of ``width`` antennas, so a message is (n, width), the transpose of our arrays.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ce_blocks.blocks.base import Item
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Tag
from ce_blocks.interop import pmt
from ce_blocks.interop.translation import Entry, Foreign, Unreadable, to_entries, to_tags

_HEADER = struct.Struct("<HBQQ")
_MAGIC = b"\xf0\x5f\x01"

Placed = tuple[int, Entry]
"""A stream tag, with the index of its item in its chunk."""


@dataclass(frozen=True)
class Chunk:
    """``values`` has shape (n, width)."""

    values: np.ndarray
    tags: list[Placed]

    def split(self, count: int) -> tuple["Chunk", "Chunk"]:
        later = [(index - count, entry) for index, entry in self.tags if index >= count]
        return Chunk(self.values[:count], [tag for tag in self.tags if tag[0] < count]), Chunk(
            self.values[count:], later
        )


def pack(chunk: Chunk, offset: int | None, swap_c32: bool) -> bytes:
    """``offset`` is the count of the items before these; without one there is no header."""
    if offset is None:
        return chunk.values.tobytes()
    tags = [
        struct.pack("<Q", offset + index) + b"".join(pmt.dumps(part, swap_c32) for part in (*entry, False))
        for index, entry in chunk.tags
    ]
    return b"".join([_MAGIC, struct.pack("<QQ", offset, len(tags)), *tags, chunk.values.tobytes()])


def unpack(data: bytes, dtype: np.dtype, width: int, tagged: bool, swap_c32: bool) -> tuple[Chunk, int | None]:
    """The chunk in a message, and its offset if it has a header."""
    offset = None
    tags = list[Placed]()
    start = 0
    if tagged:
        offset, tags, start = _header(data, swap_c32)
    elif data.startswith(_MAGIC) and _has_header(data):
        raise ValueError("it starts with a tag header: turn off the sender's Pass Tags, or add ,tags to this endpoint")
    if (len(data) - start) % (dtype.itemsize * width):
        raise ValueError(
            f"{len(data) - start} bytes are not whole items of {width} x {dtype.name} "
            f"({dtype.itemsize * width} bytes): "
            f"set the sender's type to that, and its vector length to {width}"
        )
    values = np.frombuffer(data[start:], dtype).reshape(-1, width)
    if any(not 0 <= index < len(values) for index, _ in tags):
        raise ValueError(f"a tag lies outside its {len(values)} items: check the sender's type and vector length")
    return Chunk(values, tags), offset


def to_items(chunk: Chunk, rows: bool, sample_rate_hz: float) -> list[Item]:
    """Arrays cut at the tags. They have shape (width, n) if ``rows``, and else (n,)."""
    marks: dict[int, list[Tag]] = {}
    for index, group in groupby(sorted(chunk.tags, key=lambda tag: tag[0]), lambda tag: tag[0]):
        entries = [entry for _, entry in group]
        try:
            marks.setdefault(index, []).extend(to_tags(entries, sample_rate_hz))
        except ValueError as error:
            marks[index].append(Unreadable(str(error)))
        if any(key == "tx_eob" for key, _ in entries):
            marks[index + 1] = [BurstEnd()]
    items: list[Item] = []
    done = 0
    for index in sorted({*marks, len(chunk.values)}):
        if index > done:
            items.append(np.ascontiguousarray(chunk.values[done:index].T if rows else chunk.values[done:index, 0]))
        items = items + marks.get(index, [])
        done = index
    return items


class Chunker:
    """Our items as chunks.

    A tag goes on the next item, but ``tx_eob`` on the last, which a burst therefore holds back.
    """

    def __init__(self, dtype: np.dtype, sample_rate_hz: float) -> None:
        self._dtype = dtype
        self._rate = sample_rate_hz
        self._pending: list[Entry] = []
        self._held: Chunk | None = None
        self._in_burst = False

    def chunks(self, items: Iterable[Item]) -> list[Chunk]:
        chunks: list[Chunk] = []
        for item in items:
            if isinstance(item, BurstEnd):
                self._in_burst = False
                if self._held is None and chunks:  # its start was missed
                    self._held = chunks.pop()
                if self._held is not None:
                    chunks.append(
                        Chunk(self._held.values, [*self._held.tags, (len(self._held.values) - 1, ("tx_eob", True))])
                    )
                self._held = None
            elif isinstance(item, Tag):
                self._in_burst |= isinstance(item, BurstStart)
                entries = list(to_entries(item, self._rate))
                if not isinstance(item, Foreign) or item.key == "tx_time":  # of ours, only the newest of a kind matters
                    self._pending = [old for old in self._pending if old[0] not in dict(entries)]
                self._pending += entries
            elif item.size:
                chunks += [] if self._held is None else [self._held]
                values = np.ascontiguousarray(np.atleast_2d(item).T, self._dtype)
                self._held = Chunk(values, [(0, entry) for entry in self._pending])
                self._pending = []
                if not self._in_burst:
                    chunks = [*chunks, self._held]
                    self._held = None
        return chunks


def _header(data: bytes, swap_c32: bool) -> tuple[int, list[Placed], int]:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise ValueError("it has no tag header: turn on the sender's Pass Tags, or take ,tags off this endpoint")
    _, _, offset, count = _HEADER.unpack_from(data)
    reader = pmt.Reader(data, position=_HEADER.size, swap_c32=swap_c32)
    tags = []
    try:
        for _ in range(count):
            (place,) = reader.unpack("<Q")
            key = reader.read()
            value = reader.read()
            _ = reader.read()
            tags.append((place - offset, (str(key), value)))
    except pmt.PmtError as error:
        raise ValueError(f"its tags are not PMTs: {error}") from None
    return offset, tags, reader.position


def _has_header(data: bytes) -> bool:
    try:
        _header(data, swap_c32=False)
    except ValueError:
        return False
    return True
