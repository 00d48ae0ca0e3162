"""What the sources and sinks of datagrams have in common: they never wait, and they count all that they lose."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import LinkDatagram

MOST_DATAGRAM_BYTES = 1 << 16
"""Neither UDP nor IP can state a greater length."""

_BATCH_DATAGRAMS = 64
_BATCH_BYTES = 1 << 16


class DatagramSource(Block, ABC):
    inputs = ()
    endless = True
    _datagrams_read = 0

    def produce(self) -> Iterable[Item]:
        # A batch is bounded, so that a flood cannot keep the radio's blocks from their turn.
        batch: list[Item] = []
        batch_bytes = 0
        while len(batch) < _BATCH_DATAGRAMS and batch_bytes < _BATCH_BYTES:
            try:
                data = self._read()
            except BlockingIOError:
                break
            batch.append(LinkDatagram(np.frombuffer(data, np.uint8)))
            batch_bytes += len(data)
        self._datagrams_read += len(batch)
        return batch

    def status(self) -> dict[str, Any]:
        return {"datagrams_read": self._datagrams_read, "datagrams_overrun": self._overrun()}

    @abstractmethod
    def _read(self) -> bytes:
        """The next datagram, or ``BlockingIOError`` if there is none yet."""

    @abstractmethod
    def _overrun(self) -> int | None:
        """How many datagrams the system dropped before they could be read, or None if it does not say."""


class DatagramSink(Block, ABC):
    _written = 0
    _too_large = 0
    _not_written = 0

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, LinkDatagram):
            return ()
        try:
            self._write(item.data.tobytes())
        except OSError as error:
            if error.errno == errno.EMSGSIZE:
                self._too_large += 1
            else:
                self._not_written += 1
        else:
            self._written += 1
        return ()

    def status(self) -> dict[str, Any]:
        return {
            "datagrams_written": self._written,
            "datagrams_too_large_to_write": self._too_large,
            "datagrams_not_written": self._not_written,
        }

    @abstractmethod
    def _write(self, data: bytes) -> None:
        """Send one datagram without waiting, or raise ``OSError``."""
