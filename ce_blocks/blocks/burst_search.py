"""What both ends' synchronisers share: a window on the received samples, and the search for a known pattern."""

from collections.abc import Generator, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import hold
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Tag
from ce_blocks.maths import checks

_SEARCH_SYMBOLS = 384


class BurstSearch(Block):
    """A receiver written as one loop, ``_receive``, that pauses whenever it needs samples that have not come.

    Every decision is made on a span fixed by earlier decisions, so chunking cannot change the output.
    Time 0 is the first sample.
    """

    def __init__(self, antennas: int, pattern_bits: NDArray[np.uint8], layout: FrameLayout) -> None:
        self.antennas = checks.integer("antennas", antennas, 1)
        self.layout = layout
        self._step = layout.samples_per_symbol
        self._pattern = bpsk(pattern_bits)
        self._threshold = hold.detection_threshold(antennas, pattern_bits.size)
        self._chunks: list[NDArray[np.complex64]] = []
        self._first = self._end = 0
        self._ended = False
        self._loop: Iterator[Item | None] | None = None

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tag):
            raise ValueError(f"{type(self).__name__} takes received samples, got a {type(item).__name__} tag")
        chunk = checks.antenna_streams("samples", item, self.antennas)
        # A caller may reuse its buffer; the runtime's arrays are read-only and need no copy.
        self._chunks.append(chunk.astype(np.complex64, copy=chunk.flags.writeable))
        self._end += chunk.shape[1]
        return self._resume()

    def end_of(self, port: str) -> Iterable[Item]:
        self._ended = True
        return self._resume()

    def _receive(self) -> Iterator[Item | None]:
        """Yields output items, and None to wait. It is stopped by EOFError when the samples run out."""
        raise NotImplementedError

    def _resume(self) -> list[Item]:
        if self._loop is None:
            self._loop = self._receive()
        items = []
        try:
            while (item := next(self._loop, None)) is not None:
                items.append(item)
        except EOFError:
            pass
        return items

    def _samples(self, start: int, stop: int, or_fewer: bool = False) -> Generator[None, None, NDArray[np.complex64]]:
        """Samples ``start`` to ``stop``, once they are here. ``or_fewer`` accepts what is left at the end."""
        while self._end < stop and not self._ended:
            yield None
        if self._end < stop and not (or_fewer and start < self._end):
            raise EOFError
        pieces, time = [], self._first
        for chunk in self._chunks:
            if time < stop and start < time + chunk.shape[1]:
                pieces.append(chunk[:, max(start - time, 0) : stop - time])
            time += chunk.shape[1]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)

    def _symbols(self, start: int, count: int) -> Generator[None, None, NDArray[np.complex64]]:
        samples = yield from self._samples(start, start + count * self._step)
        return hold.matched_filter(samples, self._step)

    def _forget_before(self, time: int) -> None:
        while self._chunks and self._first + self._chunks[0].shape[1] <= time:
            self._first += self._chunks.pop(0).shape[1]

    def _fit(self, start: int, count: int) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
        """For ``count`` starts: the energy that the pattern explains, and whether that is more than noise could."""
        stop = start + count - 1 + self._pattern.size * self._step
        samples = yield from self._samples(start, stop, or_fewer=True)
        explained, present = hold.correlate(samples, self._pattern, self._step)
        with np.errstate(invalid="ignore"):
            found = explained > self._threshold * present
        return np.where(found, explained, 0), found

    def _search(self, start: int) -> Generator[None, None, tuple[int, bool]]:
        """Look a short way on from ``start``: (where the pattern begins, True), or (where to go on, False)."""
        self._forget_before(start)
        count = _SEARCH_SYMBOLS * self._step
        _, found = yield from self._fit(start, count)
        if not found.any():
            return start + count, False
        # The first start to pass may be a side lobe, up to a whole pattern early.
        first = start + int(found.argmax())
        explained, _ = yield from self._fit(first, self._pattern.size * self._step)
        return first + int(explained.argmax()), True
