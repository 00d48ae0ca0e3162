"""The two blocks that join a flowgraph to a radio."""

from collections.abc import Iterable

from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.bursts import BurstCollector
from ce_blocks.blocks.tags import SelfSounding, Tick
from ce_blocks.radios.base import Radio


class RadioSink(Block):
    """In: ``BurstStart``, samples (channels, n) and ``BurstEnd`` for each burst; ``Tick`` for silence;
    ``SelfSounding``.
    """

    def __init__(self, radio: Radio) -> None:
        self.radio = radio
        self._bursts = BurstCollector()

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tick):
            self.radio.silent_until(item.time)
        elif isinstance(item, SelfSounding):
            self.radio.transmit_alone(item.time, item.antenna, item.samples)
        elif (burst := self._bursts.add(item)) is not None:
            self.radio.transmit(burst.time, burst.values)
        return ()

    def end_of(self, port: str) -> Iterable[Item]:
        self._bursts.close()
        self.radio.end_transmit()
        return ()


class RadioSource(Block):
    """Out: everything that the radio receives, (channels, n), complex64, from time 0."""

    inputs = ()

    def __init__(self, radio: Radio) -> None:
        self.radio = radio

    def produce(self) -> Iterable[Item]:
        samples = self.radio.receive()
        self.done = self.radio.ended
        return () if samples is None else (samples,)
