"""The payload of a recording, from the terminal's samples alone."""

import tempfile
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from typing import IO, Any

from ce_blocks.air import payload
from ce_blocks.air._words import MOST_COPIES, UNCODED
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.pulses import _USUAL_SAMPLES_PER_SYMBOL
from ce_blocks.blocks import Synchroniser, Tick
from ce_blocks.blocks._payload_reader import PayloadReader
from ce_blocks.blocks.base import Item
from ce_blocks.profiles.model import Link
from ce_blocks.recordings.reader import Source

_PIECE = 1 << 20
_MOST_LISTED = 1000


class _Stream:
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


def decode(
    source: Source,
    sink: IO[bytes] | None = None,
    partial: bool = False,
    samples_per_symbol: int | None = None,
    channel: int = 0,
    progress: Callable[[str, float], None] = lambda *_: None,
) -> dict[str, Any]:
    """Write the payload to ``sink`` if it is whole; with ``partial``, write what there is, with zeros in the gaps."""
    steps = _steps_to_try(source, samples_per_symbol)
    counts = Counter(dict.fromkeys(("frames_received", "frames_intact", "frames_repeated", "transfers"), 0))
    reader = PayloadReader()
    datagrams = False
    with tempfile.TemporaryFile() as file:
        stream = _Stream(file, transfer=None)
        for item in _synchronised(source, channel, steps, progress):
            reading = reader.add(item)
            if reading is None:
                continue
            counts["frames_received"] += 1
            burst, message, rate = reading
            if rate != UNCODED:
                counts["frames_coded"] += 1
            if message is None:
                continue
            counts["frames_intact"] += 1
            transfer = burst.transfer if message.address is None else message.address.session
            if transfer != stream.transfer and not stream.whole:
                stream = _Stream(file, transfer)
                datagrams = message.datagrams
                counts["transfers"] += 1
            if transfer != stream.transfer:
                counts["frames_of_later_transfers"] += 1
            elif message.segments and not stream.add_all(message.segments):
                counts["frames_repeated"] += 1
        complete = stream.whole and stream.matches_digest()
        missing = stream.missing()
        if sink is not None and (complete or partial):
            sink.writelines(stream.pieces())
    lost = sum(stop - start for start, stop in missing)
    return dict(counts) | {
        "samples": source.samples,
        "stray_bytes": source.stray_bytes,
        "complete": complete,
        "datagrams": datagrams,
        "end_seen": stream.length is not None,
        "bytes_recovered": stream.data_length() - lost,
        "bytes_missing": lost,
        "missing": missing[:_MOST_LISTED],
    }


def _steps_to_try(source: Source, samples_per_symbol: int | None) -> tuple[int, ...]:
    """The samples a symbol that were asked for, or else those that the recording states, or else the usual ones."""
    link = source.settings.get("link")
    if samples_per_symbol is None and isinstance(link, dict):
        samples_per_symbol = link.get("samples_per_symbol")
    return _USUAL_SAMPLES_PER_SYMBOL if samples_per_symbol is None else (samples_per_symbol,)


def _most_header_copies(source: Source) -> int:
    """As many as the recording's own link sent, if it says. To look for more would only take longer."""
    try:
        return Link.parse(source.settings.get("link")).layout.control_copies
    except ValueError:
        return MOST_COPIES


def _synchronised(
    source: Source, channel: int, steps: tuple[int, ...], progress: Callable[[str, float], None]
) -> Iterator[Item]:
    """A synchroniser listens for each number of samples a symbol, until one of them reads a burst."""
    copies = _most_header_copies(source)
    layouts = [FrameLayout(samples_per_symbol=step, control_copies=copies) for step in steps]
    rivals = [Synchroniser(layout, MOST_OFFSET) for layout in layouts]
    done = 0
    for chunk in source.chunks(channel):
        done += chunk.size
        progress("decoding", done / source.samples)
        for rival in rivals:
            if items := [item for item in rival.work(chunk) if not isinstance(item, Tick)]:
                rivals = [rival]
                yield from items
                break
    for rival in rivals:
        yield from rival.end_of("in")
