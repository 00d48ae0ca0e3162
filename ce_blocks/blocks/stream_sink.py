"""Stream sink: bytes in, written as they arrive."""

import io
import select
from collections.abc import Iterable
from typing import IO, Any

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Finishing, Tag
from ce_blocks.errors import LinkError


class StreamSink(Block):
    """In: uint8 arrays, each of which goes to an open file or pipe at once. Tags are passed over.

    It waits for a slow reader, which puts back-pressure on the link. Its status says whether the stream is ``whole``:
    the deframer has said so, and every byte has been written.
    """

    waits = True

    def __init__(self, file: IO[bytes]) -> None:
        if not hasattr(file, "write") or isinstance(file, io.TextIOBase):
            raise ValueError(f'file must be open for bytes, as open(path, "wb") gives it, got {file!r}')
        # Past any buffer: a write that waits would hold the buffer's lock, and whoever closed the file would wait too.
        file.flush()
        self._file = getattr(file, "raw", file)
        self._bytes_written = 0
        self._whole = False

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Finishing) and item.whole:
            self._whole = True
        elif not isinstance(item, Tag):
            try:
                self._write(item.tobytes())
            except BrokenPipeError:
                raise LinkError(f"the output's reader closed it after {self._bytes_written:,} bytes") from None
            except OSError as error:
                raise LinkError(f"cannot write the output after {self._bytes_written:,} bytes: {error}") from None
        return ()

    def status(self) -> dict[str, Any]:
        return {"whole": self._whole, "bytes_written": self._bytes_written}

    def _write(self, data: bytes) -> None:
        unwritten = memoryview(data)
        while unwritten:
            count = self._file.write(unwritten)
            if count is None:  # another program that shares the pipe has made it non-blocking
                select.select([], [self._file], [])
            else:
                self._bytes_written += count
                unwritten = unwritten[count:]
        self._file.flush()
