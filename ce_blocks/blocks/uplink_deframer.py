"""Decodes the payloads of the uplink at the array, and gives the datagrams that the terminal sent."""

import logging
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.air._carriage import UPLINK_STEPS, Carriage, uplink_constellation
from ce_blocks.air._message import Message
from ce_blocks.air.control import Report
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.coding_tags import UplinkPayload, UplinkReport
from ce_blocks.blocks.tags import LinkDatagram
from ce_blocks.link._reception import Reception, new_boot
from ce_blocks.maths import checks, fast_llrs

_PATIENCE_PAYLOADS = 100


class UplinkDeframer(Block):
    """In: the output of the ``UplinkReceiver``. Out: the same items, with each ``UplinkPayload`` replaced.

    In its place come an ``UplinkReport``, which holds the acknowledgements that the ``LiveFramer`` sends to the
    terminal, and a ``LinkDatagram`` for each datagram that the payload completes.

    Set ``alone`` if the terminal is a separate program. The reports then carry a random number, from which the terminal
    can tell that the array has restarted.
    """

    _meets_code = True

    def __init__(self, alone: bool = False) -> None:
        self._report = Report(boot=new_boot(alone))
        self._reception = Reception(reliable=True, boot=self._report.boot)
        self._failures = 0
        self._counts = {"uplink_frames_received": 0, "uplink_frames_intact": 0, "datagrams_delivered": 0}

    def start(self) -> Iterable[Item]:
        return [UplinkReport(**vars(self._report))]

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, UplinkPayload):
            return [item]
        self._counts["uplink_frames_received"] += 1
        message = _message_in(item)
        self._note_outcome(item, intact=message is not None)
        datagrams = self._take(message)
        self._counts["datagrams_delivered"] += len(datagrams)
        tags = [LinkDatagram(np.frombuffer(datagram, np.uint8)) for datagram in datagrams]
        return [UplinkReport(**vars(self._report)), *tags]

    def status(self) -> dict[str, Any]:
        return dict(self._counts)

    def _note_outcome(self, payload: UplinkPayload, intact: bool) -> None:
        self._failures = 0 if intact else self._failures + 1
        if self._failures == _PATIENCE_PAYLOADS:
            logging.getLogger("ce_blocks").warning(
                "none of the last %d uplink payloads was intact. The SNR of the last was %.0f dB, and the lowest rate "
                "needs about 0 dB. Check the uplink's gains, and that both ends have the same link.uplink_share",
                _PATIENCE_PAYLOADS,
                -10 * math.log10(payload.noise_variance),
            )

    def _take(self, message: Message | None) -> tuple[bytes, ...]:
        if message is None or message.frame is None or message.address is None or not message.datagrams:
            # Its number is lost with it, but is at least the next. A run of losses must show, to lower the rate.
            if self._report.heard:
                self._report = self._report.after(self._report.newest + 1, intact=False, transfer=self._report.transfer)
            return ()
        transfer = message.address.transfer
        arrival = self._reception.add(message, transfer)
        self._report = self._report.after(message.frame, intact=arrival.accepted, transfer=transfer)
        if arrival.accepted:
            self._counts["uplink_frames_intact"] += 1
        return arrival.datagrams


def _message_in(payload: UplinkPayload) -> Message | None:
    step = checks.integer("an UplinkPayload's step", payload.step, 1, len(UPLINK_STEPS))
    llrs = fast_llrs(payload.symbols, uplink_constellation(step), payload.noise_variance)
    return Carriage.of_uplink(payload.symbols.size, step).read_llrs(llrs, frame=0)
