"""A burst's payload: a segment of the byte stream, checksummed, whitened, cut into labels, with pilots.

    flags (1 byte) | offset (6) | data | CRC-32 (4)

Segments are addressed by byte offset, so a lost one may be sent again in pieces of another size.
The stream ends with a digest of all that came before, which also gives an empty file something to send.
"""

import hashlib
import math
import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.sequences import known_bits, known_bytes
from ce_blocks.maths.jit import kernel, sink, source

PILOT_SPACING = 32
"""A pilot follows each run of this many payload symbols."""

DIGEST_BYTES = 16
WINDOW_BYTES = 1 << 20
"""No segment starts further than this past the first byte that the terminal lacks."""

_PREFIX_BYTES = 7
_CRC_BYTES = 4
OVERHEAD_BYTES = _PREFIX_BYTES + _CRC_BYTES
_LAST = 1
_WHITENING = known_bytes("payload", 1 << 17)
PILOTS = known_bits("payload pilots", 2048)


@dataclass(frozen=True)
class Segment:
    """``data_only`` says that no byte up to its end is part of the digest, so that all can be passed on at once."""

    offset: int
    data: bytes
    last: bool = False
    data_only: bool = False

    @property
    def end(self) -> int:
        return self.offset + len(self.data)

    def split(self, length: int) -> tuple["Segment", "Segment"]:
        head = Segment(offset=self.offset, data=self.data[:length], data_only=self.data_only)
        tail = Segment(offset=self.offset + length, data=self.data[length:], last=self.last, data_only=self.data_only)
        return head, tail


def new_digest() -> "hashlib.blake2b":
    return hashlib.blake2b(digest_size=DIGEST_BYTES)


def pack(segment: Segment, frame: int, bits_per_symbol: int) -> NDArray[np.uint8]:
    """The labels that carry ``segment``. Zero bits fill the last label."""
    flags = _LAST if segment.last else 0
    body = bytes([flags]) + segment.offset.to_bytes(_PREFIX_BYTES - 1) + segment.data
    packet = np.frombuffer(body + zlib.crc32(body).to_bytes(_CRC_BYTES), np.uint8)
    labels = np.empty(math.ceil(8 * packet.size / bits_per_symbol), np.uint8)
    _regroup(_whiten(packet, frame), 8, bits_per_symbol, labels)
    return labels


def unpack(labels: NDArray[np.uint8], frame: int, bits_per_symbol: int) -> Segment | None:
    """The segment in ``labels``, or None if the checksum fails."""
    whitened = _regrouped(labels, width=bits_per_symbol, new_width=8)
    packet = _whiten(whitened, frame).tobytes()
    body = packet[:-_CRC_BYTES]
    if len(packet) < OVERHEAD_BYTES or zlib.crc32(body) != int.from_bytes(packet[-_CRC_BYTES:]):
        return None
    return Segment(offset=int.from_bytes(body[1:_PREFIX_BYTES]), data=body[_PREFIX_BYTES:], last=bool(body[0] & _LAST))


def length_with_pilots(symbols: int) -> int:
    return symbols + symbols // PILOT_SPACING


@lru_cache(maxsize=16)
def positions(symbols: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where the payload symbols and the pilots lie, counted from the end of the header."""
    index = np.arange(length_with_pilots(symbols))
    is_pilot = index % (PILOT_SPACING + 1) == PILOT_SPACING
    return index[~is_pilot], index[is_pilot]


def _regrouped(words: NDArray[np.uint8], width: int, new_width: int) -> NDArray[np.uint8]:
    """The whole words of ``new_width`` bits that these make."""
    out = np.empty(words.size * width // new_width, np.uint8)
    _regroup(np.ascontiguousarray(words, np.uint8), width, new_width, out)
    return out


def _whiten(packet: NDArray[np.uint8], frame: int) -> NDArray[np.uint8]:
    # The start moves with the frame, so that a resent segment uses other points.
    start = frame * 40503 % (1 << 16)
    return packet ^ _WHITENING[start : start + packet.size]


@kernel((source("uint8"), "int64", "int64", sink("uint8")))
def _regroup(words: np.ndarray, width: int, new_width: int, out: np.ndarray) -> None:
    """Cut a string of bits into words of another width, highest bit first."""
    if width == 4 and new_width == 8 and words.size >= 2 * out.size:  # the usual case, where fixed widths vectorise
        for i in range(out.size):
            out[i] = words[2 * i] << 4 | words[2 * i + 1]
        return
    held = 0
    held_bits = 0
    taken = 0
    for i in range(out.size):
        while held_bits < new_width:
            word = words[taken] if taken < words.size else 0
            held = ((held << width) | word) & 0xFFFF
            taken += 1
            held_bits += width
        held_bits -= new_width
        out[i] = (held >> held_bits) & ((1 << new_width) - 1)
