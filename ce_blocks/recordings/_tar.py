"""tar archives, within limits."""

import math
import os
import re
import tarfile
from typing import IO, cast

from ce_blocks.recordings._compressed import Meter, check_growth
from ce_blocks.recordings._entries import Entry
from ce_blocks.recordings._places import LONG_LISTING, MOST_LISTING_BYTES, Archive, check_count, damaged

MOST_RECORD_BYTES = 1 << 16
"""One long name of tar's, or the extended header of one member."""
MOST_GLOBAL_BYTES = 1 << 10

_EXTENDED = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.SOLARIS_XHDTYPE)
_RECORD_START = re.compile(rb"(\d{1,6}) [^=\n]{1,1000}=")
_LONG_NUMBER = re.compile(rb"(?<!\d)\d{256}")


class Tar(Archive):
    def _list(self) -> None:
        meter = _TarMeter(self._entry.file)
        self._tar = self.opening.stack.enter_context(tarfile.TarFile(fileobj=cast(IO[bytes], meter)))
        for count, member in enumerate(self._tar, start=1):
            check_count(count)
            if member.size < 0:
                raise damaged(f"{member.name!r} has a negative size")
            if self._entry.layers or member.issparse():
                check_growth(member.size, packed=self._entry.disk_bytes)
            if not member.isdir():
                self.members[member.name] = member
        if any(meter.last_read):  # tarfile takes a header that it cannot read for the end
            self.opening.notes.append("The archive has a damaged header, and whatever follows that was passed over.")
        meter.left = math.inf

    def _open(self, name: str) -> Entry:
        file = self._tar.extractfile(self.members[name])
        if file is None:
            raise ValueError(f"the archive's member {name!r} is not a file")
        size = file.seek(0, os.SEEK_END)  # a link has the size of its target
        return self._entry.inner("tar", name, file, size)


def tar_header(block: bytes) -> tarfile.TarInfo | None:
    try:
        return tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return None


class _TarMeter(Meter):
    """Checks long names and extended headers before tarfile gets them, as bad ones can take it quadratic time."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file, MOST_LISTING_BYTES, LONG_LISTING)
        self.last_read = b""
        self._global_bytes = 0

    def read(self, size: int = -1) -> bytes:
        if self.left == math.inf:
            return self._file.read(size)
        header = tar_header(self.last_read)
        if header is not None and header.type in (*_EXTENDED, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK):
            self._check_size(header)
        self.last_read = super().read(size)
        if header is not None and header.type in _EXTENDED:
            _check_records(self.last_read)
        return self.last_read

    def _check_size(self, header: tarfile.TarInfo) -> None:
        if not 0 <= header.size <= MOST_RECORD_BYTES:
            raise ValueError(
                f"the archive has a long name or extended header of {header.size:,} bytes,"
                f" and the limit is {MOST_RECORD_BYTES:,}"
            )
        if header.type == tarfile.XGLTYPE:  # every later member gets a copy
            self._global_bytes += header.size
            if self._global_bytes > MOST_GLOBAL_BYTES:
                raise ValueError(f"the archive's global headers take over {MOST_GLOBAL_BYTES:,} bytes, the limit")


def _check_records(records: bytes) -> None:
    """Each is its own length, a space, a key, an equals sign and a value."""
    position = 0
    while (start := _RECORD_START.match(records, position)) and int(start[1]) > len(start[0]):
        position += int(start[1])
    if any(records[position:]) or _LONG_NUMBER.search(records):
        raise damaged("an extended header is malformed")
