"""The blocks that join a flowgraph to a radio."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.blocks._parts import PAUSE, takes_parts
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.bursts import BurstCollector
from ce_blocks.blocks.tags import SelfSounding, Tick
from ce_blocks.maths import checks
from ce_blocks.radios._pace import Pace
from ce_blocks.radios._padding import padded
from ce_blocks.radios.base import Radio


class _Port(Block):
    """A block that opens its radio when the flowgraph starts, and closes it when the flowgraph stops."""

    def __init__(self, radio: Radio) -> None:
        self.radio = radio

    def before_start(self) -> None:
        self.radio.prepare()

    def start(self) -> Iterable[Item]:
        self.radio.open()
        return ()

    def stop(self) -> None:
        self.radio.close()


class RadioSink(_Port):
    """Gives bursts to a radio to transmit.

    In: ``BurstStart``, samples (channels, n) and ``BurstEnd`` for each burst. A ``Tick`` promises silence until its
    time, and a ``SelfSounding`` is sent from one antenna while the others listen.
    """

    def __init__(self, radio: Radio) -> None:
        super().__init__(radio)
        self._bursts = BurstCollector()
        self._samples_given = 0  # of a burst that comes in parts

    @property
    def _takes_parts(self) -> bool:
        return takes_parts(self.radio)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tick):
            self.radio.silent_until(item.time)
        elif isinstance(item, SelfSounding):
            self.radio.transmit_alone(item.time, item.antenna, padded(item.samples, self.radio.burst_padding))
        elif item is PAUSE:
            part = self._bursts._take_so_far()
            self.radio._transmit_part(part.time + self._samples_given, part.values)
            self._samples_given += part.values.shape[1]
        elif (burst := self._bursts.add(item)) is not None:
            self.radio.transmit(burst.time + self._samples_given, padded(burst.values, self.radio.burst_padding))
            self._samples_given = 0
        return ()

    def end_of(self, port: str) -> Iterable[Item]:
        self._bursts.close()
        self.radio.end_transmit()
        return ()


class RadioRelay(_Port):
    """In: samples (channels, n), which the radio sends as one unbroken stream from time 0."""

    _time = 0

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        self.radio.transmit(self._time, item)
        self._time += item.shape[1]
        return ()

    def end_of(self, port: str) -> Iterable[Item]:
        self.radio.end_transmit()
        return ()


class RadioSource(_Port):
    """Out: everything that the radio receives, (channels, n), complex64, from time 0 to ``limit`` samples.

    With ``pace_hz``, it gives no more samples a second than that, so that a simulated radio keeps to the wall clock.
    """

    inputs = ()

    def __init__(self, radio: Radio, limit: int | None = None, pace_hz: float | None = None) -> None:
        super().__init__(radio)
        self._left = math.inf if limit is None else limit
        self._pace = None if pace_hz is None else Pace(checks.number("pace_hz", pace_hz, 1e-3, 1e12))
        self._early: np.ndarray | None = None  # samples that the radio gave before they were due

    def produce(self) -> Iterable[Item]:
        samples = self._receive() if self._early is None else self._early
        if samples is not None and self._pace is not None:
            due = self._pace.take(samples.shape[1])
            self._early = samples[:, due:] if due < samples.shape[1] else None
            samples = np.ascontiguousarray(samples[:, :due]) if due else None
        self.done = self._early is None and (self.radio.ended or not self._left)
        return () if samples is None else (samples,)

    def alarms(self) -> list[Any] | None:
        # Nothing rings when early samples fall due, so the runtime must keep asking.
        return self.radio.alarms() if self._early is None else None

    def status(self) -> dict[str, Any]:
        return self.radio.status()

    def _receive(self) -> np.ndarray | None:
        samples = self.radio.receive()
        if samples is not None:
            if samples.shape[1] > self._left:
                samples = samples[:, : int(self._left)]
            self._left -= samples.shape[1]
        return samples
