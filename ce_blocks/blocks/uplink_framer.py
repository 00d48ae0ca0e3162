"""Packs the terminal's datagrams into the payloads of its uplink bursts, and resends those that were lost."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ce_blocks.air._carriage import UPLINK_STEPS, Carriage, uplink_constellation
from ce_blocks.air._message import LEAST_BYTES, TWO_WAY_BYTES
from ce_blocks.air.control import FRAME_MODULUS, Report
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.coding_tags import UplinkPayload, UplinkReport
from ce_blocks.blocks.tags import LinkDatagram, NoiseLevel, Tick
from ce_blocks.link._datagrams import QUEUE_BYTES
from ce_blocks.link._live_delivery import DatagramDelivery
from ce_blocks.link._rate_control import UplinkStep
from ce_blocks.maths import checks

_PATIENCE_BURSTS = 300


class UplinkFramer(Block):
    """In: the output of the ``Deframer``, and ``LinkDatagram`` tags on ``data``.

    Out, for the ``UplinkSender``: the deframer's items, with an ``UplinkPayload`` before each ``Tick`` if there is
    anything to send. The array's acknowledgements arrive as ``UplinkReport`` tags. They decide what is resent, and the
    constellation and code rate of the payloads.

    Up to ``queue_bytes`` may wait to be sent, and datagrams that find no room are dropped and counted.
    ``answer_delay_frames`` is the array's latency in frames. Set ``alone`` if the array is a separate program.
    """

    _meets_code = True
    inputs = ("in", "data")

    def __init__(
        self, layout: FrameLayout, queue_bytes: int = QUEUE_BYTES, answer_delay_frames: int = 0, alone: bool = False
    ) -> None:
        self._symbols = layout.uplink_symbols
        steps = range(1, len(UPLINK_STEPS) + 1)
        roomy = [step for step in steps if self._carriage(step).size >= LEAST_BYTES + TWO_WAY_BYTES]
        if not roomy:
            raise ValueError(f"an uplink payload of {self._symbols} symbols has no room for data: raise uplink_symbols")
        self._delivery = DatagramDelivery(checks.integer("queue_bytes", queue_bytes, 1), answer_delay_frames, alone)
        self._rate = UplinkStep(lowest=roomy[0], highest=roomy[-1])
        self._report: Report | None = None
        self._unanswered_bursts = 0

    def wanted(self) -> tuple[str, ...]:
        return ("data", "in")

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port == "data":
            self._delivery.write(LinkDatagram._bytes_in(item))
            return ()
        if isinstance(item, UplinkReport):
            self._report = item.report
            self._unanswered_bursts = 0
        elif isinstance(item, NoiseLevel) and not self._delivery.idle:  # one comes with each of the array's bursts
            self._count_unanswered_burst()
        return [*self._payload(), item] if isinstance(item, Tick) else [item]

    def end_of(self, port: str) -> Iterable[Item]:
        self.done = port == "in"
        return ()

    def status(self) -> dict[str, Any]:
        carriage = self._carriage(self._rate.step)
        return self._delivery.status() | {
            "uplink_frames_sent": self._delivery.frames,
            "uplink_size": 1 << carriage.bits_per_symbol,
            "uplink_code_rate": str(carriage.rate),
        }

    def _count_unanswered_burst(self) -> None:
        self._unanswered_bursts += 1
        if self._unanswered_bursts == _PATIENCE_BURSTS:
            logging.getLogger("ce_blocks").warning(
                "datagrams are waiting, but none of the array's last %d bursts had a report on the uplink. "
                "It sends those only with --udp-out or --tun, and only when its own payloads get through",
                _PATIENCE_BURSTS,
            )

    def _carriage(self, step: int) -> Carriage:
        return Carriage.of_uplink(self._symbols, step)

    def _payload(self) -> list[UplinkPayload]:
        report = self._report
        self._report = None
        self._rate.hear(report)
        step = self._rate.step
        carriage = self._carriage(step)
        room = replace(self._delivery.opening(), frame=0).room(carriage.size)
        turn = self._delivery.take_reliably(report, room)
        if not turn.segments:
            return []
        message = replace(self._delivery.opening(), frame=turn.frame % FRAME_MODULUS, segments=turn.segments)
        symbols = uplink_constellation(step).points[carriage.labels(message, frame=0)]
        return [UplinkPayload(step, symbols.astype(np.complex64))]
