"""Uplink sender: the terminal's pilot and acknowledgements, once a frame."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ce_blocks.air import hold
from ce_blocks.air.control import NOISE_SCALE, Report
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import BurstEnd, BurstStart, NoiseLevel, Tick, Verdict


class UplinkSender(Block):
    """In: ``Verdict``, ``NoiseLevel`` and ``Tick`` tags. Out: a timed burst (1, n) of unit amplitude each frame."""

    def __init__(self, layout: FrameLayout) -> None:
        self.layout = layout
        self._report = Report()
        self._frame = 0

    def start(self) -> Iterable[Item]:
        return self._bursts_until(0)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Verdict):
            self._report = self._report.after(item.frame, item.intact)
        elif isinstance(item, NoiseLevel):
            self._report = replace(self._report, noise=NOISE_SCALE.code(item.variance))
        return self._bursts_until(item.time) if isinstance(item, Tick) else ()

    def _bursts_until(self, now: int) -> list[Item]:
        items: list[Item] = []
        period = self.layout.frame_samples
        while self._frame < now // period + ACK_DELAY_FRAMES:
            symbols = bpsk(np.concatenate([UPLINK_PILOT, self._report.encode()])).astype(np.complex64)
            samples = hold.shape(symbols[np.newaxis], self.layout.samples_per_symbol)
            items += [BurstStart(self._frame * period, self._frame), samples, BurstEnd()]
            self._frame += 1
            items.append(Tick(self._frame * period))
        return items
