"""WAV files whose channels are I and Q, with the sizes that recorders really leave in them."""

import re
import struct
from typing import NamedTuple

import numpy as np

from ce_blocks.recordings._entries import Entry, Layout
from ce_blocks.recordings._sample_types import INT24, complex_part_type, format_name, usable_rate

MOST_CHUNKS = 1000

_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_TYPES = {(_PCM, 1): "u1", (_PCM, 2): "i2", (_PCM, 4): "i4", (_FLOAT, 4): "f4", (_FLOAT, 8): "f8"}
_WRAP = 1 << 32
_SEE_DS64 = _WRAP - 1
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_ID3_TAG = re.compile(rb"ID3[\2-\4]\0|TAG[ -~\0]{5}")


class _Format(NamedTuple):
    code: int
    channels: int
    rate: int
    width: int


def is_wav(entry: Entry) -> bool:
    head = entry.read(0, 12)
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:] == b"WAVE"


def wav_layout(entry: Entry, raw_format: str | None, notes: list[str]) -> Layout:
    order = ">" if entry.read(0, 4) == b"RIFX" else "<"
    form, start, stated = _header(entry, order)
    rate = usable_rate(form.rate)
    channels = form.channels
    if channels == 1 and raw_format:
        notes.append("The WAV file is mono. Its values were read as I and Q in turn, and its rate was not used.")
        rate = None
        channels = 2
    if channels == 1:
        raise ValueError("it is a mono WAV file, such as demodulated audio, and decoding needs two channels, I and Q")
    if channels % 2 or not channels:
        raise ValueError(f"it is a WAV file of {channels} channels, and decoding needs them in pairs of I and Q")
    if raw_format:
        part = complex_part_type(raw_format)
        read_as = f"WAV, {format_name(part)} by --format"
    else:
        part = _part(form, order)
        kind = {"f": "floats", "u": "unsigned integers"}.get(part.kind, "integers")
        read_as = f"WAV, {channels} channels of {8 * part.itemsize}-bit {kind} as I and Q"
    length = _data_length(entry, order, start, stated, notes)
    return Layout(entry, part, [(start, start + length)], read_as, channels // 2, rate)


def _header(entry: Entry, order: str) -> tuple[_Format, int, int]:
    """The format, where the samples start, and how many bytes of them it states."""
    form = None
    long_size = _SEE_DS64
    position = 12
    padding = 0
    for _ in range(MOST_CHUNKS):
        head = entry.read(position, 8)
        if padding and head[:4] not in (b"fmt ", b"data"):  # some writers leave the padding out
            head = head[1:] + entry.file.read(1)
            position += 1
        if len(head) < 8:
            raise ValueError("it is a WAV file that ends before its data chunk")
        name, size = struct.unpack(f"{order}4sI", head)
        position += 8
        if name == b"data":
            if form is None:
                raise ValueError("it is a WAV file with no fmt chunk before its data chunk")
            return form, position, long_size if size == _SEE_DS64 else size
        if name == b"fmt ":
            form = _format(entry.file.read(min(size, 40)), order)
        elif name == b"ds64":
            long_size = int.from_bytes(entry.file.read(min(size, 16))[8:], "little")
        position += size
        padding = size % 2
    raise ValueError(f"it is a WAV file with over {MOST_CHUNKS:,} chunks before its samples, which is the limit")


def _format(chunk: bytes, order: str) -> _Format:
    if len(chunk) < 16:
        raise ValueError("it is a WAV file whose fmt chunk is cut short")
    code, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if code == _EXTENSIBLE and len(chunk) >= 28:
        (code,) = struct.unpack_from(f"{order}I", chunk, 24)
    # Values may lie in wider containers, such as 24 bits in 4 bytes. Some writers state too small a frame.
    width = max(frame_bytes // max(channels, 1), (bits + 7) // 8)
    return _Format(code, channels, rate, width)


def _part(form: _Format, order: str) -> np.dtype:
    if (form.code, form.width, order) == (_PCM, 3, "<"):
        return INT24
    if (form.code, form.width) not in _TYPES:
        raise ValueError(
            f"it is a WAV file in encoding {form.code:#x} with {8 * form.width} bits a value, and decoding needs"
            " integers of 8, 16, 24 or 32 bits, or floats of 32 or 64"
        )
    return np.dtype(order + _TYPES[form.code, form.width])


def _data_length(entry: Entry, order: str, start: int, stated: int, notes: list[str]) -> int:
    """The stated length counts only if nothing but other chunks follows it."""
    present = entry.size - start
    if stated <= present:
        unwrapped = stated + (present - stated) // _WRAP * _WRAP
        if _only_chunks_follow(entry, order, start + unwrapped, padding=unwrapped % 2):
            if unwrapped != stated:
                notes.append(f"The WAV header's size wrapped round at 4 GiB. All {unwrapped:,} bytes were read.")
            return unwrapped
    notes.append(
        f"The WAV header states {stated:,} bytes of samples, and {present:,} follow it."
        " They were read to the end of the file."
    )
    return present


def _only_chunks_follow(entry: Entry, order: str, position: int, padding: int) -> bool:
    for _ in range(MOST_CHUNKS):
        if position + padding >= entry.size:
            return position <= entry.size
        head = entry.read(position + padding, 8)
        if _ID3_TAG.match(head):  # taggers append these outside any chunk
            return True
        if len(head) < 8 or not _CHUNK_NAME.match(head):
            return False
        (size,) = struct.unpack(f"{order}I", head[4:])
        position += padding + 8 + size
        padding = size % 2
    return False
