"""A payload of air format 3: what it says, and its bytes.

    flags (1 byte) | [address (6)] | [frame (2)] | [report (9)] | segments | zeros | CRC-32 (4)

A message always fills its payload. It may hold several segments, so that what is left of a lost one shares a frame with
new data.
"""

import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import payload
from ce_blocks.air._words import TRANSFER_BITS
from ce_blocks.air.control import Report
from ce_blocks.air.payload import Segment

_DATAGRAMS = 1
_HAS_ADDRESS = 2
_HAS_FRAME = 4
_HAS_REPORT = 8
_ALL_FLAGS = 15

_LAST = 1
_DATA_ONLY = 2
_PRESENT = 128
"""A segment's flags have this bit, so the zeros after the last segment end the list."""

_ADDRESS = struct.Struct(">IH")
_FRAME = struct.Struct(">H")
_REPORT = struct.Struct(">H3sHH")
_SEGMENT = struct.Struct(">B6sH")
_CRC = struct.Struct(">I")
_HEARD = 1 << 15

SEGMENT_OVERHEAD_BYTES = _SEGMENT.size
FILE_OVERHEAD_BYTES = 1 + _SEGMENT.size + _CRC.size
"""What is not data in a message that holds one segment of a file."""

LEAST_BYTES = FILE_OVERHEAD_BYTES + _ADDRESS.size + 4
"""A message of this size has room for a few bytes of live data."""

TWO_WAY_BYTES = _REPORT.size
"""How much more it needs on a link that has a payload in both directions."""


class Address(NamedTuple):
    """The sender's ``session``, and the ``boot`` of the receiver that it is for. No other receiver may take it."""

    session: int
    boot: int

    @property
    def transfer(self) -> int:
        """The part of the session that a header or a report has room for."""
        return self.session % (1 << TRANSFER_BITS)


@dataclass(frozen=True)
class Message:
    """With ``datagrams``, the stream is a row of datagrams, each after its length.

    Live data has an ``address``. On the uplink, which has no header, the message gives its own ``frame`` number. On the
    downlink, the ``report`` acknowledges those frames.
    """

    segments: tuple[Segment, ...] = ()
    datagrams: bool = False
    address: Address | None = None
    frame: int | None = None
    report: Report | None = None

    def room(self, size: int) -> int:
        """How many bytes of a message of ``size`` are left for segments."""
        return size - len(self._opening()) - _CRC.size

    def pack(self, size: int, frame: int) -> NDArray[np.uint8]:
        """``size`` bytes, whitened as for the header's ``frame``."""
        parts = [self._opening()]
        for segment in self.segments:
            flags = _PRESENT | (_LAST if segment.last else 0) | (_DATA_ONLY if segment.data_only else 0)
            parts += [_SEGMENT.pack(flags, segment.offset.to_bytes(6), len(segment.data)), segment.data]
        body = b"".join(parts).ljust(size - _CRC.size, b"\0")
        if len(body) + _CRC.size > size:
            raise ValueError(f"a message of {len(body) + _CRC.size} bytes does not fit in {size}")
        return payload._whiten(np.frombuffer(body + _CRC.pack(zlib.crc32(body)), np.uint8), frame)

    def _opening(self) -> bytes:
        flags = _DATAGRAMS if self.datagrams else 0
        fields = b""
        if self.address is not None:
            flags |= _HAS_ADDRESS
            fields += _ADDRESS.pack(*self.address)
        if self.frame is not None:
            flags |= _HAS_FRAME
            fields += _FRAME.pack(self.frame)
        if (report := self.report) is not None:
            flags |= _HAS_REPORT
            transfer = report.transfer | (_HEARD if report.heard else 0)
            fields += _REPORT.pack(report.newest, report.intact.to_bytes(3), transfer, report.boot)
        return bytes([flags]) + fields


def unpack(whitened: NDArray[np.uint8], frame: int) -> Message | None:
    """The message in these bytes, or None if its checksum fails or it is malformed."""
    packet = payload._whiten(whitened, frame).tobytes()
    body = packet[: -_CRC.size]
    if not body or _CRC.pack(zlib.crc32(body)) != packet[-_CRC.size :]:
        return None
    try:
        return _parse(_Cursor(body))
    except struct.error:
        return None


class _Cursor:
    """Reads bytes from front to back. To read past the end is a ``struct.error``."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._place = 0

    @property
    def at_segment(self) -> bool:
        return self._place < len(self._body) and self._body[self._place] >= _PRESENT

    def fields(self, layout: struct.Struct) -> tuple:
        return layout.unpack(self.take(layout.size))

    def take(self, count: int) -> bytes:
        taken = self._body[self._place : self._place + count]
        if len(taken) < count:
            raise struct.error("the message ends early")
        self._place += count
        return taken


def _parse(cursor: _Cursor) -> Message | None:
    (flags,) = cursor.take(1)
    if flags > _ALL_FLAGS:
        return None
    address = Address(*cursor.fields(_ADDRESS)) if flags & _HAS_ADDRESS else None
    frame = cursor.fields(_FRAME)[0] if flags & _HAS_FRAME else None
    report = _read_report(cursor) if flags & _HAS_REPORT else None
    segments = []
    while cursor.at_segment:
        kind, offset, length = cursor.fields(_SEGMENT)
        data = cursor.take(length)
        segments.append(Segment(int.from_bytes(offset), data, bool(kind & _LAST), data_only=bool(kind & _DATA_ONLY)))
    return Message(tuple(segments), datagrams=bool(flags & _DATAGRAMS), address=address, frame=frame, report=report)


def _read_report(cursor: _Cursor) -> Report:
    newest, intact, heard_and_transfer, boot = cursor.fields(_REPORT)
    heard, transfer = divmod(heard_and_transfer, _HEARD)
    return Report(heard=heard, newest=newest, intact=int.from_bytes(intact), transfer=transfer, boot=boot)
