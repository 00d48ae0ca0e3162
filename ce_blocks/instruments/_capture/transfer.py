"""Putting a transfer together from a recording's frames, in whatever order they come."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from ce_blocks.air import payload
from ce_blocks.air._words import UNCODED
from ce_blocks.blocks._payload_reader import Reading

_PIECE = 1 << 20
_MOST_LISTED = 1000


class Stream:
    """One transfer's bytes, each at its offset in a temporary file.

    ``edges`` are the starts and stops of what it has.
    """

    def __init__(self, file: IO[bytes], transfer: int | None) -> None:
        file.truncate(0)
        self.transfer = transfer
        self._file = file
        self.edges: list[int] = []
        self.length: int | None = None

    @property
    def whole(self) -> bool:
        return self.edges == [0, self.length]

    def add_all(self, segments: tuple[payload.Segment, ...]) -> bool:
        """False if they bring nothing new."""
        news = [self.add(segment) for segment in segments]
        return any(news)

    def add(self, segment: payload.Segment) -> bool:
        low = bisect_left(self.edges, segment.offset)
        high = bisect_left(self.edges, segment.end + 1)
        before = self.edges[low:high]
        after = []
        # An even index lies in a gap, where the segment makes a new edge. At an odd one it joins what is there.
        if low % 2 == 0:
            after.append(segment.offset)
        if high % 2 == 0:
            after.append(segment.end)
        self.edges[low:high] = after
        if segment.last:
            self.length = segment.end
        self._file.seek(segment.offset)
        self._file.write(segment.data)
        return before != after

    def data_length(self) -> int:
        """Without the digest, as far as it is known where that starts."""
        if self.length:
            return max(self.length - payload.DIGEST_BYTES, 0)
        return self.edges[-1] if self.edges else 0

    def missing(self) -> list[list[int]]:
        marks = [0, *self.edges]
        end = self.data_length()
        return [
            [start, min(stop, end)]
            for start, stop in zip(marks[::2], marks[1::2], strict=False)
            if start < min(stop, end)
        ]

    def pieces(self) -> Iterator[bytes]:
        self._file.seek(0)
        end = self.data_length()
        for start in range(0, end, _PIECE):
            yield self._file.read(min(_PIECE, end - start))

    def matches_digest(self) -> bool:
        digest = payload.new_digest()
        for piece in self.pieces():
            digest.update(piece)
        self._file.seek(self.data_length())
        return digest.digest() == self._file.read(payload.DIGEST_BYTES)


class Tally:
    """Counts the frames, and keeps in ``file`` the first whole transfer, or else the last one."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.stream = Stream(file, transfer=None)
        self.counts = Counter(dict.fromkeys(("frames_received", "frames_intact", "frames_repeated", "transfers"), 0))
        self._datagrams = False

    def add(self, reading: Reading) -> None:
        burst, message, rate = reading
        self.counts["frames_received"] += 1
        if rate != UNCODED:
            self.counts["frames_coded"] += 1
        if message is None:
            return
        self.counts["frames_intact"] += 1
        transfer = burst.transfer if message.address is None else message.address.session
        if transfer != self.stream.transfer and not self.stream.whole:
            self.stream = Stream(self._file, transfer)
            self._datagrams = message.datagrams
            self.counts["transfers"] += 1
        if transfer != self.stream.transfer:
            self.counts["frames_of_later_transfers"] += 1
        elif message.segments and not self.stream.add_all(message.segments):
            self.counts["frames_repeated"] += 1

    def summary(self) -> dict[str, Any]:
        stream = self.stream
        missing = stream.missing()
        lost = sum(stop - start for start, stop in missing)
        return dict(self.counts) | {
            "complete": stream.whole and stream.matches_digest(),
            "datagrams": self._datagrams,
            "end_seen": stream.length is not None,
            "bytes_recovered": stream.data_length() - lost,
            "bytes_missing": lost,
            "missing": missing[:_MOST_LISTED],
        }
