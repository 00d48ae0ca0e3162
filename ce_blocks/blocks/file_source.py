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
        data = os.read(self._file.fileno(), _CHUNK_BYTES)
        self.done = not data
        return [np.frombuffer(data, np.uint8)] if data else []
