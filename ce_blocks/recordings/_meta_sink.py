"""The files of GNU Radio's File Meta Sink: segments of samples, each with a header inline or in a ``.hdr`` file."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, NamedTuple, cast

import numpy as np

from ce_blocks.interop import pmt
from ce_blocks.recordings._entries import Entry, Layout, View
from ce_blocks.recordings._sample_types import complex_part_type, format_name, usable_rate

MOST_HEADER_BYTES = 1 << 24
"""With its dictionary of extras, which is skipped."""
MOST_RUNS = 1 << 22
"""Segments in a row that have one length and one spacing count once."""

_FIXED_BYTES = 149
# A dictionary whose first key is a short symbol. Up to version 3.8, GNU Radio wrote it as a list of pairs.
_STARTS = (b"\x09\x07\x02\x00", b"\x07\x07\x02\x00")
_TYPES = dict(enumerate(["i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8"]))


class _Header(NamedTuple):
    header_bytes: int
    data_bytes: int
    item_bytes: int
    type_code: int
    is_complex: bool
    rate: float | None


def is_meta_sink(entry: Entry) -> bool:
    return _header_at(entry, 0) is not None


def meta_sink_layout(data: Entry, detached: Entry | None, raw_format: str | None, notes: list[str]) -> Layout:
    """``detached`` has the headers, if they are not in ``data``."""
    first = _header_at(detached or data, 0)
    assert first is not None
    part = complex_part_type(raw_format) if raw_format else _part(first, notes)
    if detached is None:
        joined = _Joined(data)
        rate = _rate(_inline_segments(data, joined, notes), first, notes)
        data = replace(data, file=cast(IO[bytes], joined), stated_size=None)
    else:
        rate = _rate(_detached_segments(detached, data.size, notes), first, notes)
    headers = "inline" if detached is None else "detached"
    read_as = f"GNU Radio File Meta Sink with {headers} headers, {format_name(part)}"
    return Layout(data, part, [(0, data.size)], read_as + (" by --format" if raw_format else ""), sample_rate_hz=rate)


def _header_at(entry: Entry, position: int) -> _Header | None:
    content = entry.read(position, _FIXED_BYTES)
    if not content.startswith(_STARTS):
        return None
    try:
        fields = pmt.Reader(content).read()
    except pmt.PmtError:
        return None
    if isinstance(fields, pmt.Pair):
        fields = _from_pairs(fields)
    counts = [fields.get(key) for key in ("strt", "bytes", "size", "type")]
    if not all(isinstance(count, int) and count >= 0 for count in counts):
        return None
    header_bytes, data_bytes, item_bytes, type_code = map(int, counts)
    if not _FIXED_BYTES <= header_bytes <= MOST_HEADER_BYTES:
        raise ValueError(
            f"its File Meta Sink header at byte {position:,} states a length of {header_bytes:,},"
            f" and the limits are {_FIXED_BYTES} and {MOST_HEADER_BYTES:,}"
        )
    is_complex = fields.get("cplx") is True
    return _Header(header_bytes, data_bytes, item_bytes, type_code, is_complex, usable_rate(fields.get("rx_rate")))


def _from_pairs(pairs: object) -> dict[str, object]:
    fields = {}
    while isinstance(pairs, pmt.Pair) and isinstance(pairs.car, pmt.Pair):
        fields[str(pairs.car.car)] = pairs.car.cdr
        pairs = pairs.cdr
    return fields


def _part(header: _Header, notes: list[str]) -> np.dtype:
    if header.type_code not in _TYPES:
        raise ValueError(f"its File Meta Sink header has the unknown type {header.type_code}: give --format")
    part = np.dtype(_TYPES[header.type_code])
    values, rest = divmod(header.item_bytes, part.itemsize)
    if rest or not values:
        raise ValueError(
            f"its File Meta Sink header has items of {header.item_bytes} bytes, which cannot hold values"
            f" of {part.itemsize}: give --format"
        )
    if not header.is_complex and values != 2:
        raise ValueError(
            f"its File Meta Sink header says that the samples are real-valued ({part.name}), and decoding needs"
            f" complex IQ: if they are I and Q in turn, give --format {format_name(part)}"
        )
    if not header.is_complex:
        notes.append("The file's items are pairs of real values, which were read as I and Q.")
    elif values > 2:
        notes.append(f"The file's items are vectors of {values // 2} samples, which were read as one stream.")
    return part


def _rate(segments: Iterator[tuple[_Header, int]], first: _Header, notes: list[str]) -> float | None:
    """That of the first samples. ``segments`` are all the headers, each with its true number of bytes."""
    rate = first.rate
    done = 0
    changed = False
    for header, length in segments:
        if (header.type_code, header.is_complex) != (first.type_code, first.is_complex):
            raise ValueError(f"its File Meta Sink headers change the type of the samples after {done:,} bytes")
        if not done:
            rate = header.rate
        elif length and header.rate != rate and not changed:
            changed = True
            notes.append(
                f"The sample rate changes from {rate} Hz to {header.rate} Hz after {done:,} bytes of samples."
                " The first rate was used throughout."
            )
        done += length
    return rate


def _inline_segments(data: Entry, joined: "_Joined", notes: list[str]) -> Iterator[tuple[_Header, int]]:
    """It adds each to ``joined`` as it goes."""
    size = data.size
    position = 0
    following = _header_at(data, 0)
    while (header := following) is not None:
        start = min(position + header.header_bytes, size)
        position = min(start + header.data_bytes, size)
        following = _header_at(data, position)
        if position - start < header.data_bytes:
            notes.append(f"The last segment is cut short by {start + header.data_bytes - size:,} bytes.")
        elif following is None and position < size and not header.data_bytes:
            # The sink fills in a segment's length only when the segment ends.
            position = size
            notes.append(
                f"The last header states no length, as when a run is killed. The {size - start:,} bytes after it"
                " were read as samples."
            )
        joined.add(start, position - start)
        yield header, position - start
    if position < size:
        notes.append(
            f"No header is at byte {position:,}, where one is due. {size - position:,} bytes were passed over."
        )


def _detached_segments(headers: Entry, size: int, notes: list[str]) -> Iterator[tuple[_Header, int]]:
    position = 0
    stated = 0
    while (header := _header_at(headers, position)) is not None:
        position += header.header_bytes
        stated += header.data_bytes
        yield header, header.data_bytes or max(size - stated, 0)
    if stated != size:
        notes.append(f"The headers state {stated:,} bytes of samples, and the file has {size:,}. All were read.")


class _Joined(View):
    """The segments' bytes without the headers between them.

    It keeps runs of equal segments at equal spacing, so a file of any length usually takes two.
    """

    def __init__(self, data: Entry) -> None:
        super().__init__(data.disk.name)
        self._data = data
        self._total = 0
        self._firsts = array("q")
        self._starts = array("q")
        self._lengths = array("q")
        self._spacings = array("q")

    def add(self, start: int, length: int) -> None:
        if length and not self._extend(start, length):
            if len(self._firsts) == MOST_RUNS:
                raise ValueError(f"it has over {MOST_RUNS:,} segments of unequal lengths, which is the limit")
            self._firsts.append(self._total)
            self._starts.append(start)
            self._lengths.append(length)
            self._spacings.append(0)
        self._total += length

    def _extend(self, start: int, length: int) -> bool:
        """Whether the last run could take the segment."""
        if not self._lengths or length != self._lengths[-1]:
            return False
        count = (self._total - self._firsts[-1]) // length
        if count == 1:
            self._spacings[-1] = start - self._starts[-1]
        return start == self._starts[-1] + count * self._spacings[-1]

    def _size(self) -> int:
        return self._total

    def _some(self, position: int, most: int) -> bytes:
        if position >= self._total:
            return b""
        run = bisect_right(self._firsts, position) - 1
        segment, within = divmod(position - self._firsts[run], self._lengths[run])
        start = self._starts[run] + segment * self._spacings[run]
        return self._data.read(start + within, min(most, self._lengths[run] - within))
