"""What both ends' synchronisers share: a window on the received samples, and the search for a known pattern."""

import math
from collections.abc import Generator, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import tracking
from ce_blocks.air._clean_words import clean_word
from ce_blocks.air._word_code import soft_values
from ce_blocks.air._words import Word, read_word, word_in
from ce_blocks.air.acquisition import _FALSE_ALARM, MOST_OFFSET, Fit, PatternSearch
from ce_blocks.air.carrier import CarrierMemory, blind_offset
from ce_blocks.air.control import AirVersionError
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Tag
from ce_blocks.maths import checks

CARRIER_RANGE = 0.05
"""Cycles a symbol: 20 ppm of 2.4 GHz, at a million symbols a second."""

_BOLDER_PER_DOUBLING = 20
"""A link that repeats its control words must find weaker patterns too. A false alarm costs only a failed checksum."""


class BurstSearch(Block):
    """A receiver written as one loop, ``_receive``, that pauses whenever it needs samples that have not come.

    Every decision is made on a span fixed by earlier decisions, so chunking cannot change the output.
    Time 0 is the first sample. ``carrier_range`` is the largest carrier offset to search, in cycles a symbol.
    Bursts may have any of ``turns``, in cycles a symbol, which the search cannot tell from a carrier offset.
    """

    _search_symbols = 384
    """How far one look for the pattern goes."""

    def __init__(
        self,
        antennas: int,
        pattern_bits: NDArray[np.uint8],
        layout: FrameLayout,
        carrier_range: float,
        turns: tuple[float, ...] = (0.0,),
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1)
        self.layout = layout
        self._step = layout.samples_per_symbol
        self._pattern = bpsk(pattern_bits)
        most = checks.number("carrier_range", carrier_range, 0, MOST_OFFSET)
        false_alarm = _FALSE_ALARM * _BOLDER_PER_DOUBLING ** math.log2(layout.control_copies)
        self._finder = PatternSearch(
            self._pattern,
            antennas,
            samples_per_symbol=self._step,
            most_offset=most,
            false_alarm=false_alarm,
            turns=turns,
        )
        self._turn = turns[0]  # that of the last burst
        self._clean_signs: NDArray[np.float32] | None = None  # of the pattern and the last word, if none was wrong
        self._carrier = CarrierMemory()
        self._margin = tracking.margin(self._step)
        self._chunks: list[NDArray[np.complex64]] = []
        self._first = 0
        self._end = 0
        self._awaited = 0  # the loop cannot go on until the samples reach this time
        self._ended = False
        self._loop: Iterator[Item | None] | None = None
        self._output: list[Item] = []
        self._refusal: AirVersionError | None = None

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tag):
            raise ValueError(f"{type(self).__name__} takes received samples, got a {type(item).__name__} tag")
        chunk = checks.antenna_streams("samples", item, self.antennas)
        # A caller may reuse its buffer; the runtime's arrays are read-only and need no copy.
        self._chunks.append(chunk.astype(np.complex64, copy=chunk.flags.writeable))
        self._end += chunk.shape[1]
        return self._resume() if self._end >= self._awaited else []

    def end_of(self, port: str) -> Iterable[Item]:
        self._ended = True
        return self._resume()

    def _receive(self) -> Iterator[Item | None]:
        """Yields output items, and None to wait. It is stopped by EOFError when the samples run out."""
        raise NotImplementedError

    def _resume(self) -> list[Item]:
        if self._loop is None:
            self._loop = self._receive()
        try:
            while (item := next(self._loop, None)) is not None:
                self._output.append(item)
        except EOFError:
            pass
        refusal = self._refusal
        self._refusal = None
        if refusal is not None:  # raised here and not in the loop, which can then go on if the caller does
            raise refusal
        items = self._output
        self._output = []
        return items

    def _samples(self, start: int, stop: int, or_fewer: bool = False) -> Generator[None, None, NDArray[np.complex64]]:
        """Samples ``start`` to ``stop``, once they are here. ``or_fewer`` accepts what is left at the end."""
        while self._end < stop and not self._ended:
            self._awaited = stop
            yield None
        if self._end < stop and not (or_fewer and start < self._end):
            raise EOFError
        pieces = []
        time = self._first
        for chunk in self._chunks:
            end = time + chunk.shape[1]
            if start < end:
                pieces.append(chunk[:, max(start - time, 0) : stop - time])
            if stop <= end:
                break
            time = end
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)

    def _window(self, start: int, symbols: int) -> Generator[None, None, NDArray[np.complex64]]:
        """The samples of these symbols, with the margin on each side that a tracker needs."""
        first = start - self._margin
        stop = start + symbols * self._step
        samples = yield from self._samples(max(first, 0), stop + self._margin, or_fewer=True)
        if self._end < stop:
            raise EOFError
        missing_before = max(-first, 0)
        missing_after = max(stop + self._margin - self._end, 0)
        if missing_before or missing_after:
            return np.pad(samples, ((0, 0), (missing_before, missing_after)))
        return np.ascontiguousarray(samples)

    def _forget_before(self, time: int) -> None:
        while self._chunks and self._first + self._chunks[0].shape[1] <= time - self._margin:
            self._first += self._chunks.pop(0).shape[1]

    def _fit(self, start: int, count: int, hunting: bool) -> Generator[None, None, Fit]:
        """The pattern's fit at ``count`` starts: at every carrier offset, or else at the one that is known."""
        stop = start + count - 1 + self._pattern.size * self._step
        samples = yield from self._samples(start, stop, or_fewer=True)
        known = None if hunting else self._carrier.offset
        return (
            self._finder.hunt(samples) if known is None else self._finder.fit(samples, np.array([known + self._turn]))
        )

    def _search(self, start: int, hunting: bool) -> Generator[None, None, tuple[int, float | None]]:
        """Look a short way on from ``start``: (where the pattern begins, its offset), or (where to go on, None).

        The offset includes any turn.
        """
        self._forget_before(start)
        count = self._search_symbols * self._step
        fit = yield from self._fit(start, count, hunting)
        if not fit.explained.size or not fit.explained.item(fit.explained.argmax()):  # any() takes far longer
            return start + count, None
        # The first start to pass may be a side lobe, up to a whole pattern early.
        first = int(fit.explained.astype(bool).argmax())
        reach = self._pattern.size * self._step
        if hunting or self._carrier.offset is None or first + reach > count:
            start += first
            first = 0
            fit = yield from self._fit(start, reach, hunting)
        best = first + int(fit.explained[first : first + reach].argmax())  # the first, if the hunt has nothing better
        return start + best, fit.offsets.item(best)

    def _read_word(self, kind: type[Word], tracker: tracking.Tracker, copies: int) -> Word | None:
        """The word after the pattern. It leaves ``tracker`` at the offset that read it, or else at the likeliest."""
        rough = tracker.offset
        known = self._carrier.offset
        count = self._pattern.size + copies * kind.symbols()
        reach = self._finder.spacing
        if known is not None and abs(known - rough) < reach:
            rough = known
            tracker.offset = known
            if (word := self._decode(kind, tracker.symbols(tracker._word_bank, 0, count))) is not None:
                return word
        with np.errstate(all="ignore"):
            tracker.offset += blind_offset(tracker.symbols(tracker._word_bank, 0, count), reach)
        if (word := self._decode(kind, tracker.symbols(tracker._word_bank, 0, count))) is None:
            tracker.offset = rough
        return word

    def _decode(self, kind: type[Word], symbols: np.ndarray) -> Word | None:
        clean = clean_word(symbols, self._pattern, kind.symbols())
        self._clean_signs = None if clean is None else clean.signs
        try:
            if clean is not None:
                return word_in(clean.body, kind)
            return read_word(kind, soft_values(symbols, self._pattern))
        except AirVersionError as error:
            self._refuse(error)
            return None

    def _refuse(self, error: AirVersionError) -> None:
        self._refusal = error
