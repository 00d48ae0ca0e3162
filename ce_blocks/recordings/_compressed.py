"""gzip, xz and bzip2 streams as files that can be read at any place, within limits."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable
from typing import IO, Any, NamedTuple, cast

from ce_blocks.recordings._entries import Entry, Opening, View, has_suffix

MOST_BYTES = 1 << 40
# Zeros shrink 1,030 times in gzip and 6,900 times in xz. Only bzip2, or packing twice, shrinks them further.
MOST_RATIO = 10_000
FREE_BYTES = 1 << 28
MOST_IDLE_BYTES = 1 << 21
"""What a stream may take in without giving anything out. A block of bzip2 is under 1 MB."""

_PIECE = 1 << 16
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError)

Opener = Callable[[Any], io.BufferedIOBase]


class _Method(NamedTuple):
    name: str
    magic: bytes
    suffixes: dict[str, str]
    open: Opener


_METHODS = [
    _Method(
        "gzip", b"\x1f\x8b\x08", {".gz": "", ".gzip": "", ".tgz": ".tar"}, lambda file: gzip.GzipFile(fileobj=file)
    ),
    _Method("xz", b"\xfd7zXZ\0", {".xz": "", ".txz": ".tar"}, lzma.LZMAFile),
    _Method("bzip2", b"BZh", {".bz2": "", ".tbz2": ".tar"}, bz2.BZ2File),
]
_INNER_SUFFIXES = {outer: inner for method in _METHODS for outer, inner in method.suffixes.items()}


def inner_name(name: str) -> str:
    """The name of what a compressed file holds.

    >>> [inner_name(name) for name in ("a.cs16.GZ", "a.tgz", "a.wav")]
    ['a.cs16', 'a.tar', 'a.wav']
    """
    stem, suffix = os.path.splitext(name)
    return stem + _INNER_SUFFIXES.get(suffix.lower(), suffix)


def check_growth(unpacked: int, packed: int) -> None:
    if unpacked > MOST_BYTES:
        raise ValueError(f"it unpacks to over {MOST_BYTES:,} bytes, which is the limit: unpack it first")
    if unpacked > FREE_BYTES + MOST_RATIO * packed:
        raise ValueError(
            f"{packed:,} bytes of it unpack to {unpacked:,}, and the limit is {FREE_BYTES:,} bytes"
            f" plus {MOST_RATIO:,} times the packed size: unpack it first"
        )


def decompressed(entry: Entry, opening: Opening) -> Entry:
    """What is left when every layer of compression is taken off. The content decides, not the name."""
    while method := _method_of(entry):
        stream = opening.stack.enter_context(Stream(entry, method.name, method.open, opening.notes))
        entry = entry.inner(method.name, inner_name(entry.name), cast(IO[bytes], stream))
    if inner_name(entry.name) != entry.name:
        opening.notes.append(f"{os.path.basename(entry.name)} is not compressed, although its name says so.")
    return entry


def _method_of(entry: Entry) -> _Method | None:
    head = entry.read(0, 6)
    for method in _METHODS:
        if head.startswith(method.magic):
            # Three bytes of samples can match by chance, so without the name the stream must also unpack.
            with Stream(entry, method.name, method.open, notes=[]) as trial:
                if trial.read(1) or not trial.fault:
                    return method
                if has_suffix(entry.name, *method.suffixes):
                    raise ValueError(f"its {method.name} stream is damaged ({trial.fault})")
    return None


class Meter:
    """A file that refuses to give more than ``left`` bytes, for parsers that would read a header of any length."""

    def __init__(self, file: IO[bytes], left: float, refusal: str) -> None:
        self.left = left
        self._file = file
        self._refusal = refusal

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            size = 2 * _PIECE  # only the end of a zip file is read so, and that is shorter
        if size > self.left:
            raise ValueError(self._refusal)
        data = self._file.read(size)
        self.left -= len(data)
        return data


class Stream(View):
    """What ``packed`` unpacks to, as far as it is whole. Going back starts it again, so readers go forwards."""

    def __init__(self, packed: Entry, method: str, opener: Opener, notes: list[str], start: int = 0) -> None:
        super().__init__(packed.disk.name)
        self.fault = ""
        self._packed = packed
        self._method = method
        self._opener = opener
        self._notes = notes
        self._start = start
        refusal = f"its {method} stream has a header or padding of over {MOST_IDLE_BYTES:,} bytes, which is the limit"
        self._input = Meter(packed.file, MOST_IDLE_BYTES, refusal)
        self._length: int | None = None
        self._furthest = 0
        self._restart()

    def _restart(self) -> None:
        self._input.seek(self._start)
        self._output = self._opener(self._input)
        self._done = 0

    def _size(self) -> int:
        while self._length is None:
            self._next(_PIECE)
        return self._length

    def _some(self, position: int, most: int) -> bytes:
        if self._length is not None and position >= self._length:
            return b""
        if position < self._done:
            self._restart()
        while self._done < position:
            if not self._next(position - self._done):
                return b""
        return self._next(most)

    def _next(self, most: int) -> bytes:
        if self._length is not None:
            most = min(most, self._length - self._done)
        self._input.left = MOST_IDLE_BYTES
        try:
            piece = self._output.read1(min(most, _PIECE))
        except _DAMAGE as error:
            if getattr(error, "errno", None) is not None:  # the disk's fault, not the stream's
                raise
            self._note(error)
            piece = b""
        if not piece:
            self._length = self._done
        self._done += len(piece)
        if self._done > self._furthest:
            self._furthest = self._done
            check_growth(self._done, packed=self._packed.disk.tell())
        return piece

    def _note(self, error: Exception) -> None:
        self.fault = str(error)
        state = "is cut short" if isinstance(error, EOFError) else f"is damaged ({error})"
        self._notes.append(f"The {self._method} stream {state}, and was read as far as it goes: {self._done:,} bytes.")
