"""Synchroniser: the terminal's received samples in, each burst's payload symbols out.

It finds the preamble by correlation, reads the header, and divides by the complex gain that the
preamble, header and pilots show. They lie on the outer circle, so the symbols come out in units of R.
"""

from collections import deque
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air.control import LEVEL_SCALE, Header, unwrap_frame
from ce_blocks.air.layout import LEAD_IN_SYMBOLS, FrameLayout
from ce_blocks.air.sequences import PREAMBLE, bpsk
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.burst_search import BurstSearch
from ce_blocks.blocks.tags import BurstEnd, BurstStart, NoiseLevel, Selection, Tick
from ce_blocks.maths import FAMILIES, checks

_NOISE_BURSTS = 16
"""The noise level is the mean over this many bursts."""


class Synchroniser(BurstSearch):
    """In: samples (n,). Out, for each burst: ``NoiseLevel``, ``Selection``, ``BurstStart``, symbols (n,),
    ``BurstEnd``; for a beacon, only the first.

    A ``Tick`` marks the end of each frame period, burst or no burst.
    """

    def __init__(self, layout: FrameLayout) -> None:
        super().__init__(1, PREAMBLE, layout)
        self._frame: int | None = None
        self._noises: deque[float] = deque(maxlen=_NOISE_BURSTS)
        self._counts = {"bursts": 0, "beacons": 0, "bad_headers": 0, "unusable_bursts": 0}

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
        beacon = header.bits_per_symbol == header.length == 0
        sized = 1 << header.bits_per_symbol in checks.SIZES and header.length
        if header.family >= len(FAMILIES) or not (sized or beacon):
            self._counts["unusable_bursts"] += 1
            return start + self._step

        count = LEAD_IN_SYMBOLS + payload.length_with_pilots(header.length)
        self._counts["unusable_bursts"] += 1  # stays counted if the samples end first, or are not finite
        (burst,) = yield from self._symbols(start, count)
        body, (data, pilots) = burst[LEAD_IN_SYMBOLS:], payload.positions(header.length)
        known = bpsk(np.concatenate([PREAMBLE, header.encode(), payload.PILOTS[: pilots.size]]))
        with np.errstate(all="ignore"):
            references = np.concatenate([lead_in, body[pilots]]) * known
            scale = 1 / references.mean()
            symbols, noise = body[data] * scale, float((references * scale).var(ddof=1))
        if np.isfinite(symbols.view(np.float32)).all() and np.isfinite(noise):
            self._counts["unusable_bursts"] -= 1
            self._counts["beacons" if beacon else "bursts"] += 1
            if level := LEVEL_SCALE.power(header.level):
                self._noises.append(noise * level)
                yield NoiseLevel(sum(self._noises) / len(self._noises))
            if not beacon:
                self._frame = header.frame if self._frame is None else unwrap_frame(header.frame, self._frame)
                yield Selection(FAMILIES[header.family], 1 << header.bits_per_symbol, header.ratio_code)
                yield from (BurstStart(start, self._frame), symbols, BurstEnd())
        return start + (count - 1) * self._step
