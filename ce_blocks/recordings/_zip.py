"""zip archives, within limits."""

import bz2
import copy
import lzma
import math
import struct
import zipfile
from functools import partial
from typing import IO, Any, cast

from ce_blocks.recordings._compressed import Meter, Opener, Stream, check_growth
from ce_blocks.recordings._entries import Entry
from ce_blocks.recordings._places import LONG_LISTING, MOST_LISTING_BYTES, Archive, check_count

_ZIP_LZMA_HEADER = struct.Struct("<4xBI")


class Zip(Archive):
    def _list(self) -> None:
        meter = Meter(self._entry.file, MOST_LISTING_BYTES, LONG_LISTING)
        self._zip = self.opening.stack.enter_context(zipfile.ZipFile(cast(IO[bytes], meter)))
        check_count(len(self._zip.infolist()))
        self.members = {info.filename: info for info in self._zip.infolist() if not info.filename.endswith("/")}
        meter.left = math.inf

    def _open(self, name: str) -> Entry:
        member = self.members[name]
        if member.flag_bits & 1:
            raise ValueError(f"the archive's member {name!r} is encrypted: unpack it first")
        check_growth(member.file_size, packed=self._entry.disk_bytes)
        if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
            return self._entry.inner("zip", name, self._bounded_stream(member))
        file = self.opening.stack.enter_context(self._zip.open(member))
        return self._entry.inner("zip", name, file, member.file_size)

    def _bounded_stream(self, member: zipfile.ZipInfo) -> IO[bytes]:
        """zipfile holds in memory all that a piece of bzip2 or LZMA unpacks to, which can be gigabytes."""
        stored: Any = copy.copy(member)
        stored.compress_type = zipfile.ZIP_STORED
        stored.file_size = member.compress_size
        stored.CRC = None
        packed = self._entry.inner("zip", member.filename, self.opening.stack.enter_context(self._zip.open(stored)))
        opener: Opener = bz2.BZ2File
        start = 0
        if member.compress_type == zipfile.ZIP_LZMA:
            start = _ZIP_LZMA_HEADER.size
            bits, dictionary = _ZIP_LZMA_HEADER.unpack(packed.read(0, start))
            options = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45, "dict_size": dictionary}
            opener = partial(lzma.LZMAFile, format=lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA1} | options])
        return cast(IO[bytes], Stream(packed, "zip", opener, self.opening.notes, start))
