"""GNU Radio's ZeroMQ stream format: raw items, after a header with tags if ``pass_tags`` is on.

An item is one value for each of ``width`` antennas, so a message is (n, width), the transpose of our arrays.
"""

import struct
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ce_blocks.blocks.base import Item
from ce_blocks.blocks.coding_tags import LdpcOutcome
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Tag
from ce_blocks.interop import pmt
from ce_blocks.interop.translation import Entry, Foreign, Unreadable, to_entries, to_tags

_HEADER = struct.Struct("<HBQQ")
_MAGIC = b"\xf0\x5f\x01"
_NO_SOURCE = pmt.dumps(value=False)  # a tag's third part, which may name the block that made it

Placed = tuple[int, Entry]
"""A stream tag, with the index of its item in its chunk."""


@dataclass(frozen=True)
class Chunk:
    """``values`` has shape (n, width)."""

    values: np.ndarray
    tags: list[Placed]

    def split(self, count: int) -> tuple["Chunk", "Chunk"]:
        """The first ``count`` items, and the rest."""
        earlier = [(index, entry) for index, entry in self.tags if index < count]
        later = [(index - count, entry) for index, entry in self.tags if index >= count]
        return Chunk(self.values[:count], earlier), Chunk(self.values[count:], later)


def pack(chunk: Chunk, offset: int | None, swap_c32: bool) -> bytes:
    """``offset`` is the count of the items before these; without one there is no header."""
    if offset is None:
        return chunk.values.tobytes()
    parts = [_MAGIC, struct.pack("<QQ", offset, len(chunk.tags))]
    for index, (key, value) in chunk.tags:
        parts += [struct.pack("<Q", offset + index), pmt.dumps(key), pmt.dumps(value, swap_c32), _NO_SOURCE]
    return b"".join([*parts, chunk.values.tobytes()])


def unpack(data: bytes, dtype: np.dtype, width: int, tagged: bool, swap_c32: bool) -> tuple[Chunk, int | None]:
    """The chunk in a message, and its offset if it has a header."""
    offset = None
    tags: list[Placed] = []
    start = 0
    if tagged:
        offset, tags, start = _header(data, swap_c32)
    elif data.startswith(_MAGIC) and _has_header(data):
        raise ValueError("it starts with a tag header: turn off the sender's Pass Tags, or add ,tags to this endpoint")
    item_bytes = dtype.itemsize * width
    if (len(data) - start) % item_bytes:
        raise ValueError(
            f"{len(data) - start} bytes are not whole items of {width} x {dtype.name} ({item_bytes} bytes): "
            f"set the sender's type to that, and its vector length to {width}"
        )
    values = np.frombuffer(data[start:], dtype).reshape(-1, width)
    if any(not 0 <= index < len(values) for index, _ in tags):
        raise ValueError(f"a tag lies outside its {len(values)} items: check the sender's type and vector length")
    return Chunk(values, tags), offset


def to_items(chunk: Chunk, rows: bool, sample_rate_hz: float) -> list[Item]:
    """Arrays cut at the tags. They have shape (width, n) if ``rows``, and else (n,)."""
    tags_before = _our_tags(chunk.tags, sample_rate_hz)
    items: list[Item] = []
    done = 0
    for index in sorted({*tags_before, len(chunk.values)}):
        if index > done:
            values = chunk.values[done:index]
            items.append(np.ascontiguousarray(values.T if rows else values[:, 0]))
        items += tags_before.get(index, [])
        done = index
    return items


def _our_tags(stream_tags: list[Placed], sample_rate_hz: float) -> dict[int, list[Tag]]:
    """By the index of the item that they come before."""
    entries_at = defaultdict(list)
    for index, entry in stream_tags:
        entries_at[index].append(entry)
    tags_before: dict[int, list[Tag]] = defaultdict(list)
    for index, entries in sorted(entries_at.items()):
        try:
            tags_before[index] += to_tags(entries, sample_rate_hz)
        except ValueError as error:
            tags_before[index].append(Unreadable(str(error)))
        if any(key == "tx_eob" for key, _ in entries):
            tags_before[index + 1].append(BurstEnd())
    return tags_before


class Chunker:
    """Our items as chunks.

    A tag goes on the next item, but ``tx_eob`` on the last, which a burst therefore holds back. An
    ``ldpc_outcome`` goes on the last too, as it is about the bits that came with it.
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
                if self._held is None and chunks:  # its start was missed
                    self._held = chunks.pop()
                chunks += self._end_burst()
            elif isinstance(item, LdpcOutcome) and (self._held or chunks):
                word = self._held or chunks[-1]
                word.tags.extend((len(word.values) - 1, entry) for entry in to_entries(item))
            elif isinstance(item, Tag):
                self._add_tag(item)
            elif item.size:
                chunks += self._release()
                values = np.ascontiguousarray(np.atleast_2d(item).T, self._dtype)
                self._held = Chunk(values, [(0, entry) for entry in self._pending])
                self._pending = []
                if not self._in_burst:
                    chunks += self._release()
        return chunks

    def _add_tag(self, tag: Tag) -> None:
        if isinstance(tag, BurstStart):
            self._in_burst = True
        entries = dict(to_entries(tag, self._rate))
        if not isinstance(tag, Foreign) or tag.key == "tx_time":  # of ours, only the newest of a kind matters
            self._pending = [(key, value) for key, value in self._pending if key not in entries]
        self._pending += entries.items()

    def _end_burst(self) -> list[Chunk]:
        self._in_burst = False
        if self._held is not None:
            last = len(self._held.values) - 1
            self._held.tags.append((last, ("tx_eob", True)))
        return self._release()

    def _release(self) -> list[Chunk]:
        held = self._held
        self._held = None
        return [] if held is None else [held]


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
            reader.read()  # the source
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
