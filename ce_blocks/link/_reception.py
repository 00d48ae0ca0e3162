"""The receiving end of a delivery: which messages belong to the stream, and the data that each lets through."""

import secrets
from typing import NamedTuple

from ce_blocks.air import control
from ce_blocks.air._message import Message
from ce_blocks.air._words import BOOT_BITS
from ce_blocks.link._datagrams import DatagramSplitter
from ce_blocks.link.retransmission import DigestTrimmer, Reassembler


def new_boot(alone: bool) -> int:
    """The number by which the sender tells that a receiver has been restarted. Only one that runs alone can be."""
    return secrets.randbits(control.BOOT_BITS) if alone else 0


class Arrival(NamedTuple):
    """What came of a message. If it is not ``accepted``, it must not be acknowledged.

    ``opens`` marks the first message of all, ``restarts`` the first of a later stream, and ``completes`` the one that
    makes a stream whole.
    """

    accepted: bool
    data: bytes = b""
    datagrams: tuple[bytes, ...] = ()
    opens: bool = False
    restarts: bool = False
    completes: bool = False


class Reception:
    """A ``reliable`` stream comes out in order, and each byte once. So do datagrams, in any case.

    With a ``boot``, it refuses the messages that are addressed to another receiver.
    """

    def __init__(self, reliable: bool, boot: int | None = None) -> None:
        self.reliable = reliable
        self._boot = boot
        self._name: tuple[int, int | None] | None = None
        self._stream = Reassembler()
        self._unchecked = DigestTrimmer()
        self._splitter = DatagramSplitter()

    @property
    def complete(self) -> bool:
        return self._stream.complete

    def add(self, message: Message, transfer: int) -> Arrival:
        address = message.address
        if address is not None and self._boot is not None and (address.boot - self._boot) % (1 << BOOT_BITS):
            return Arrival(accepted=False)
        in_order = self.reliable or message.datagrams
        name = (transfer, None if address is None else address.session)
        opens = self._name is None
        restarts = in_order and not opens and name != self._name and not self.complete
        if restarts:
            self._stream = Reassembler()
            self._splitter = DatagramSplitter()
        if not self.complete:
            self._name = name
        if name != self._name or (in_order and any(map(self._stream.out_of_reach, message.segments))):
            return Arrival(accepted=False, opens=opens, restarts=restarts)

        was_complete = self.complete
        stream = self._stream if in_order else self._unchecked
        data = b"".join([stream.add(segment) for segment in message.segments])
        return Arrival(
            accepted=True,
            data=b"" if message.datagrams else data,
            datagrams=tuple(self._splitter.add(data)) if message.datagrams else (),
            opens=opens,
            restarts=restarts,
            completes=self.complete and not was_complete,
        )

    def flush(self) -> bytes:
        """What a stream that is not ``reliable`` held back, in case it was the digest."""
        return self._unchecked.flush()
