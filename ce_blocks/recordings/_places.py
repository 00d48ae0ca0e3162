"""Places that hold files by name: the disk, and archives, which are read in place."""

import lzma
import os
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ce_blocks.recordings._compressed import inner_name
from ce_blocks.recordings._entries import Entry, Opening

MOST_MEMBERS = 10_000
MOST_LISTING_BYTES = 1 << 24
"""All of an archive's headers together, with their long names and the maps of sparse files."""
DAMAGE = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)

LONG_LISTING = f"the archive's headers take over {MOST_LISTING_BYTES:,} bytes, which is the limit"


def damaged(cause: object) -> ValueError:
    first_line = str(cause).partition("\n")[0]
    return ValueError(f"the archive is damaged, or is not one ({first_line})")


class Place:
    """The disk."""

    def __init__(self, opening: Opening) -> None:
        self.opening = opening

    def has(self, name: str) -> bool:
        return os.path.isfile(name)

    def names_in(self, folder: str) -> list[str]:
        return [os.path.join(folder, name) for name in os.listdir(folder or ".")]

    def open(self, name: str) -> Entry:
        file = self.opening.stack.enter_context(open(name, "rb"))  # noqa: SIM115
        if not file.seekable():
            raise ValueError("it must be a file, not a pipe")
        size = file.seek(0, os.SEEK_END)
        return Entry(name, file, disk=file, disk_bytes=size, stated_size=size)

    def find(self, stem: str, suffix: str) -> str | None:
        """The file of that name, with its suffix in any letter case, and perhaps compressed."""
        if self.has(stem + suffix):
            return stem + suffix
        folder, base = os.path.split(stem)
        try:
            names = sorted(self.names_in(folder))
        except OSError:
            return None
        for name in names:
            inner = inner_name(os.path.basename(name))
            if inner.startswith(base) and inner[len(base) :].lower() == suffix and self.has(name):
                return name
        return None


class Archive(Place):
    """``members`` are its files, without its folders."""

    def __init__(self, entry: Entry, opening: Opening) -> None:
        super().__init__(opening)
        self._entry = entry
        self.members: dict[str, Any] = {}
        self.unread: set[str] = set()
        opening.unread.append(self.unread)
        entry.file.seek(0)
        with _parsing():
            self._list()

    def has(self, name: str) -> bool:
        return name in self.members

    def names_in(self, folder: str) -> list[str]:
        return [name for name in self.members if os.path.dirname(name) == folder]

    def open(self, name: str) -> Entry:
        if name not in self.members:
            raise ValueError(f"the archive lacks a file: {name!r}")
        self.unread.discard(name)
        with _parsing():
            return self._open(name)

    def _list(self) -> None:
        raise NotImplementedError

    def _open(self, name: str) -> Entry:
        raise NotImplementedError


@contextmanager
def _parsing() -> Iterator[None]:
    """The standard library's parsers fail in many ways on a damaged header."""
    try:
        yield
    except (*DAMAGE, LookupError, RuntimeError, OverflowError, OSError, UnicodeError, struct.error) as error:
        raise damaged(error) from None


def check_count(members: int) -> None:
    if members > MOST_MEMBERS:
        raise ValueError(f"the archive has over {MOST_MEMBERS:,} members, which is the limit")
