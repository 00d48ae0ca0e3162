"""File source: the bytes of a file or a pipe out."""

import os
from collections.abc import Iterable
from typing import IO

import numpy as np

from ce_blocks.blocks.base import Block, Item

_CHUNK_BYTES = 1 << 16


class FileSource(Block):
    """Out: the bytes of an open file or pipe, as uint8 arrays."""

    inputs = ()
    waits = True

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def produce(self) -> Iterable[Item]:
        # Through a copy of the descriptor: on Windows, closing the file would otherwise wait for this read to end.
        descriptor = os.dup(self._file.fileno())
        try:
            data = os.read(descriptor, _CHUNK_BYTES)
        finally:
            os.close(descriptor)
        self.done = not data
        return [np.frombuffer(data, np.uint8)] if data else []
