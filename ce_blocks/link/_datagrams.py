"""Datagrams on a byte stream: each follows its length, in two bytes."""

from collections import deque

QUEUE_BYTES = 1 << 17
"""The usual bound on what waits to be sent. It holds the largest datagram twice."""

_LENGTH_BYTES = 2
_MOST_BYTES = (1 << 8 * _LENGTH_BYTES) - 1


class DatagramQueue:
    """Datagrams that wait for their turn. One that finds no room is dropped, and counted."""

    def __init__(self, limit_bytes: int) -> None:
        self.counts = {"datagrams_queued": 0, "datagrams_dropped": 0, "datagrams_too_large": 0}
        self._limit_bytes = limit_bytes
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def put(self, datagram: bytes) -> None:
        size = _LENGTH_BYTES + len(datagram)
        if len(datagram) > _MOST_BYTES or size > self._limit_bytes:
            self.counts["datagrams_too_large"] += 1
        elif self._waiting_bytes + size > self._limit_bytes:
            self.counts["datagrams_dropped"] += 1
        else:
            self.counts["datagrams_queued"] += 1
            self._waiting.append(len(datagram).to_bytes(_LENGTH_BYTES) + datagram)
            self._waiting_bytes += size

    def take(self) -> bytes:
        """The oldest datagram, after its length."""
        record = self._waiting.popleft()
        self._waiting_bytes -= len(record)
        return record


class DatagramSplitter:
    """Cuts the stream into its datagrams again.

    >>> splitter = DatagramSplitter()
    >>> splitter.add(b"\\0\\2hi\\0\\0\\0\\3ab"), splitter.add(b"c")
    ([b'hi', b''], [b'abc'])
    """

    def __init__(self) -> None:
        self._held = bytearray()

    def add(self, data: bytes) -> list[bytes]:
        """The datagrams that ``data`` completes."""
        self._held += data
        datagrams = []
        while len(self._held) >= _LENGTH_BYTES:
            end = _LENGTH_BYTES + int.from_bytes(self._held[:_LENGTH_BYTES])
            if len(self._held) < end:
                break
            datagrams.append(bytes(self._held[_LENGTH_BYTES:end]))
            del self._held[:end]
        return datagrams
