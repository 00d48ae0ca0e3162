"""The blocks that join a flowgraph to a radio."""

import math
from collections.abc import Iterable
from typing import Any

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.bursts import BurstCollector
from ce_blocks.blocks.tags import SelfSounding, Tick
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

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tick):
            self.radio.silent_until(item.time)
        elif isinstance(item, SelfSounding):
            self.radio.transmit_alone(item.time, item.antenna, padded(item.samples, self.radio.burst_padding))
        elif (burst := self._bursts.add(item)) is not None:
            self.radio.transmit(burst.time, padded(burst.values, self.radio.burst_padding))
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
    """Out: everything that the radio receives, (channels, n), complex64, from time 0 to ``limit`` samples."""

    inputs = ()

    def __init__(self, radio: Radio, limit: int | None = None) -> None:
        super().__init__(radio)
        self._left = math.inf if limit is None else limit

    def produce(self) -> Iterable[Item]:
        samples = self.radio.receive()
        if samples is not None:
            if samples.shape[1] > self._left:
                samples = samples[:, : int(self._left)]
            self._left -= samples.shape[1]
        self.done = self.radio.ended or not self._left
        return () if samples is None else (samples,)

    def alarms(self) -> list[Any] | None:
        return self.radio.alarms()

    def status(self) -> dict[str, Any]:
        return self.radio.status()
