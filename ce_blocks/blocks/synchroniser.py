"""Synchroniser: the terminal's received samples in, each burst's payload symbols out.

It finds the preamble by correlation, reads the header, and divides by the complex gain that the
preamble, header and pilots show. They lie on the outer circle, so the symbols come out in units of R.
"""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air.control import Header, unwrap_frame
from ce_blocks.air.layout import LEAD_IN_SYMBOLS, FrameLayout
from ce_blocks.air.sequences import PREAMBLE, bpsk
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.burst_search import BurstSearch
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Selection, Tick
from ce_blocks.maths import checks
from ce_blocks.maths.families import FAMILIES


class Synchroniser(BurstSearch):
    """In: samples (n,). Out, for each burst: ``Selection``, ``BurstStart``, symbols (n,), ``BurstEnd``.

    A ``Tick`` marks the end of each frame period, burst or no burst.
    """

    def __init__(self, layout: FrameLayout) -> None:
        super().__init__(1, PREAMBLE, layout)
        self._frame: int | None = None
        self._counts = {"bursts": 0, "bad_headers": 0, "unusable_bursts": 0}

    def status(self) -> dict[str, Any]:
        return dict(self._counts)

    def _receive(self) -> Iterator[Item | None]:
        position, next_tick = 0, self.layout.frame_samples
        while True:
            position, found = yield from self._search(position)
            if found:
                position = yield from self._burst(position)
            while next_tick <= position:
                yield Tick(next_tick)
                next_tick += self.layout.frame_samples

    def _burst(self, start: int) -> Generator[Item | None, None, int]:
        """Read the burst at ``start``, if it is one, and return where to search next."""
        (lead_in,) = yield from self._symbols(start, LEAD_IN_SYMBOLS)
        with np.errstate(all="ignore"):
            rough_gain = (lead_in[: PREAMBLE.size] * self._pattern).mean()
            header = Header.decode((lead_in[PREAMBLE.size :] / rough_gain).real)
        if header is None:
            self._counts["bad_headers"] += 1
            return start + self._step
        if header.family >= len(FAMILIES) or 1 << header.bits_per_symbol not in checks.SIZES or not header.length:
            self._counts["unusable_bursts"] += 1
            return start + self._step

        body_start, body_symbols = start + LEAD_IN_SYMBOLS * self._step, payload.length_with_pilots(header.length)
        self._counts["unusable_bursts"] += 1  # stays counted if the samples end first, or are not finite
        (body,) = yield from self._symbols(body_start, body_symbols)
        data, pilots = payload.positions(header.length)
        known = bpsk(np.concatenate([PREAMBLE, header.encode(), payload.PILOTS[: pilots.size]]))
        with np.errstate(all="ignore"):
            symbols = body[data] * (1 / (np.concatenate([lead_in, body[pilots]]) * known).mean())
        if np.isfinite(symbols.view(np.float32)).all():
            self._counts["unusable_bursts"] -= 1
            self._counts["bursts"] += 1
            self._frame = header.frame if self._frame is None else unwrap_frame(header.frame, self._frame)
            yield Selection(FAMILIES[header.family], 1 << header.bits_per_symbol, header.ratio_code)
            yield from (BurstStart(start, self._frame), symbols, BurstEnd())
        return body_start + (body_symbols - 1) * self._step
