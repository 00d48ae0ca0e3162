"""Uplink receiver: the array's received samples in; each frame's pilot, report and transmit time out.

It hunts until it has read one report, and then looks only near where the next is due. A faded
uplink does not skip the frame: the array answers on time, with whatever estimate the pilot gives.
"""

from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from ce_blocks.air.control import Report
from ce_blocks.air.layout import UPLINK_SYMBOLS, FrameLayout
from ce_blocks.air.sequences import UPLINK_PILOT
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.burst_search import BurstSearch
from ce_blocks.blocks.tags import Slot, Tick

_TRACKING_SYMBOLS = 2
_COAST_FRAMES = 32
"""Frames without a report after which the array falls silent and hunts again."""


class UplinkReceiver(BurstSearch):
    """In: samples (M, n). Out, for each frame: a ``Slot`` and the pilot symbols (M, L), or a ``Tick`` while hunting."""

    def __init__(self, antennas: int, layout: FrameLayout) -> None:
        super().__init__(antennas, UPLINK_PILOT, layout)
        self._counts = {"locks": 0, "reports": 0, "missed_reports": 0}

    def status(self) -> dict[str, Any]:
        return dict(self._counts)

    def _receive(self) -> Iterator[Item | None]:
        position = 0
        while True:
            position = yield from self._hunt(position)
            self._counts["locks"] += 1
            position = yield from self._track(position)

    def _hunt(self, position: int) -> Generator[Item | None, None, int]:
        next_tick = position + self.layout.frame_samples
        while True:
            position, found = yield from self._search(position)
            if found:
                _, report = yield from self._read(position)
                if report is not None:
                    return position
                position += self._step
            if position >= next_tick:
                yield Tick(position)
                next_tick += self.layout.frame_samples

    def _track(self, position: int) -> Generator[Item | None, None, int]:
        reach, misses = _TRACKING_SYMBOLS * self._step, 0
        while misses < _COAST_FRAMES:
            pilot, report = yield from self._read(position)
            misses = misses + 1 if report is None else 0
            self._counts["missed_reports" if report is None else "reports"] += 1
            time = position + self.layout.downlink_offset
            yield Slot(time) if report is None else Slot(time, True, **vars(report))
            yield pilot
            position += self.layout.frame_samples
            self._forget_before(position - reach)
            explained, found = yield from self._fit(position - reach, 2 * reach + 1)
            if found.any():
                position += int(explained.argmax()) - reach
        return position

    def _read(self, start: int) -> Generator[None, None, tuple[np.ndarray, Report | None]]:
        symbols = yield from self._symbols(start, UPLINK_SYMBOLS)
        if not np.isfinite(symbols.view(np.float32)).all():
            symbols[:] = 0  # a missed report and an empty estimate, like any other lost uplink
        pilot = symbols[:, : UPLINK_PILOT.size]
        weights = (pilot * self._pattern).sum(axis=1, keepdims=True).conj()
        return pilot, Report.decode((weights * symbols[:, UPLINK_PILOT.size :]).real.sum(axis=0))
