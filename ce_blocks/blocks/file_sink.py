"""File sink: bytes in, written to a file."""

from collections.abc import Iterable
from typing import IO, Any

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Finishing, Restart, Tag


class FileSink(Block):
    """In: uint8 arrays, which go to an open file. A ``Restart`` empties it, and other tags are passed over.

    Its status says whether the file is ``whole``: the deframer has said so, and every byte has been written.
    """

    _whole = False

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Restart):
            self._file.seek(0)
            self._file.truncate()
        elif isinstance(item, Finishing) and item.whole:
            self._file.flush()
            self._whole = True
        elif not isinstance(item, Tag):
            self._file.write(item.tobytes())
        return ()

    def end_of(self, port: str) -> Iterable[Item]:
        self._file.flush()
        return ()

    def status(self) -> dict[str, Any]:
        return {"whole": self._whole}
