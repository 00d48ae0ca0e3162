"""Uplink sender: the terminal's pilot and acknowledgements, once a frame."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ce_blocks.air import pulses, sounding
from ce_blocks.air.control import Report, quantise_power
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import BurstEnd, BurstStart, NoiseLevel, Sounded, Tick, Verdict


class UplinkSender(Block):
    """In: ``Verdict``, ``NoiseLevel``, ``Sounded`` and ``Tick`` tags.

    Out: a timed burst (1, n) of unit amplitude each frame.
    """

    def __init__(self, layout: FrameLayout) -> None:
        self.layout = layout
        self._report = Report()
        self._frame = 0
        self._feedback: deque[np.ndarray] = deque()

    def start(self) -> Iterable[Item]:
        return self._bursts_until(0)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Verdict):
            self._report = self._report.after(item.frame, item.intact, item.transfer)
        elif isinstance(item, NoiseLevel):
            self._report = replace(self._report, noise=quantise_power(item.variance))
        elif isinstance(item, Sounded) and item.symbols.size == self.layout.sounding_symbols and not self._feedback:
            # A large array's sounding takes several frames to return, and any that come meanwhile are passed over.
            antennas = self.layout.sounded_antennas
            h = sounding.estimate(item.symbols, antennas, item.number) * antennas**0.5
            self._feedback += self.layout.feedback.encode(item.number, h)
        return self._bursts_until(item.time) if isinstance(item, Tick) else ()

    def _bursts_until(self, now: int) -> list[Item]:
        items: list[Item] = []
        period = self.layout.frame_samples
        while self._frame < now // period + ACK_DELAY_FRAMES:
            feedback = [self._feedback.popleft()] if self._feedback else []
            report = replace(self._report, feedback=len(feedback))
            symbols = bpsk(np.concatenate([UPLINK_PILOT, report.encode(), *feedback])).astype(np.complex64)
            samples = pulses.hold(symbols[np.newaxis], self.layout.samples_per_symbol)
            items += [BurstStart(self._frame * period, self._frame), samples, BurstEnd()]
            self._frame += 1
            items.append(Tick(self._frame * period))
        return items
