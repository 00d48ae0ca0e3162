"""What the readers of captures pass to each other: an open file, and where the samples lie in it."""

import io
import os
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

import numpy as np

MOST_LAYERS = 4


class Opening(NamedTuple):
    """One for each recording. ``stack`` closes its files, and ``notes`` collects what to tell the user.

    ``unread`` has, for each archive, the members that nothing has opened.
    """

    stack: ExitStack
    notes: list[str]
    unread: list[set[str]]


@dataclass(frozen=True)
class Entry:
    """An open file. It lies in the file ``disk``, inside ``layers`` such as gzip and tar, outermost first."""

    name: str
    file: IO[bytes]
    disk: IO[bytes]
    disk_bytes: int
    layers: tuple[str, ...] = ()
    stated_size: int | None = None

    @property
    def size(self) -> int:
        """For a compressed stream, the first call takes a pass through it."""
        return self.file.seek(0, os.SEEK_END) if self.stated_size is None else self.stated_size

    def is_longer_than(self, size: int) -> bool:
        """It reads a compressed stream no further than it must."""
        return bool(self.read(size, 1)) if self.stated_size is None else self.stated_size > size

    def read(self, position: int, count: int) -> bytes:
        self.file.seek(position)
        return self.file.read(count)

    def inner(self, layer: str, name: str, file: IO[bytes], size: int | None = None) -> "Entry":
        layers = (*self.layers, layer)
        if len(layers) > MOST_LAYERS:
            raise ValueError(f"it is packed {len(layers)} deep ({', '.join(layers)}), and the limit is {MOST_LAYERS}")
        return Entry(name, file, self.disk, self.disk_bytes, layers, size)


@dataclass
class Layout:
    """Where and how ``entry`` holds its samples. The fields mean what those of ``Source`` do."""

    entry: Entry
    part: np.dtype
    spans: list[tuple[int, int]]
    read_as: str
    channels: int = 1
    sample_rate_hz: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    header_bytes: int | None = None
    other_fix: str = ""


class View(io.BufferedIOBase):
    """A file that is worked out from another. A seek costs nothing until the next read."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_CUR:
            offset += self._position
        elif whence == os.SEEK_END:
            offset += self._size()
        self._position = max(offset, 0)
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            size = self._size() - self._position
        pieces = []
        while size > 0 and (piece := self._some(self._position, size)):
            pieces.append(piece)
            self._position += len(piece)
            size -= len(piece)
        return b"".join(pieces)

    def _size(self) -> int:
        raise NotImplementedError

    def _some(self, position: int, most: int) -> bytes:
        """At least one byte, unless the file ends before ``position``."""
        raise NotImplementedError


def has_suffix(name: str, *suffixes: str) -> bool:
    return name.lower().endswith(suffixes)
