"""A job says what a flowgraph is to send, and for how long. The profile says how."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO, Any

from ce_blocks.blocks import Block, FileSource, RandomSource
from ce_blocks.blocks.base import Item
from ce_blocks.profiles.model import Profile

DEFAULT_FRAMES = 1000


class _Nothing(Block):
    """The source of an array that only receives datagrams."""

    inputs = ()
    endless = True

    def produce(self) -> Iterable[Item]:
        return ()

    def alarms(self) -> list[Any]:
        return []


@dataclass(frozen=True)
class Job:
    """What a flowgraph is to send, and for how long.

    ``source`` and ``sink`` are files that are open in binary mode. The link delivers one to the other, and fails if
    that takes more than ``frames`` frames. With neither, it sends ``frames`` frames of random data.
    """

    source: IO[bytes] | None = None
    sink: IO[bytes] | None = None
    frames: int | None = None
    random_bytes: int | None = None
    """Deliver this many random bytes, in place of a file."""
    seconds: float | None = None
    """A limit on the time, by the radio's clock."""
    stream: bool = False
    """Send ``source`` as it arrives, and write ``sink`` as it is delivered."""
    datagram_source: Block | None = None
    """It gives the ``LinkDatagram`` tags to send. With both ends in one flowgraph, it is the array's."""
    datagram_sink: Block | None = None
    """It takes the ``LinkDatagram`` tags that arrive. With both ends in one flowgraph, it is the terminal's."""

    @property
    def reliable(self) -> bool:
        """Whether every byte must arrive, so that lost frames are sent again."""
        return self.source is not None or self.sink is not None or self.random_bytes is not None or self.datagrams

    @property
    def datagrams(self) -> bool:
        """Whether the link carries datagrams, and not a stream of bytes."""
        return self.datagram_source is not None or self.datagram_sink is not None

    @property
    def live(self) -> bool:
        """Whether the data comes and goes in real time."""
        return self.stream or self.datagrams

    def pace_hz(self, profile: Profile, end: str) -> float | None:
        """The sample rate that this end must be held to. A real radio keeps its own time."""
        return profile.link.sample_rate_hz if self.live and not profile.radiates((end,)) else None

    @property
    def frame_limit(self) -> int | None:
        """``frames``, or ``DEFAULT_FRAMES`` if nothing else would end the job."""
        if self.reliable or self.frames or self.seconds:
            return self.frames
        return DEFAULT_FRAMES

    def samples(self, profile: Profile) -> int | None:
        """The limit on the time, in samples."""
        return None if self.seconds is None else math.ceil(self.seconds * profile.link.sample_rate_hz)

    def data(self, profile: Profile) -> Block:
        """The block that gives the bytes or the datagrams to send."""
        if self.datagrams:
            return self.datagram_source or _Nothing()
        if self.source is not None:
            return FileSource(self.source)
        if self.random_bytes is not None:
            return RandomSource(self.random_bytes, profile.simulator.seed)
        link = profile.link
        frames = self.frame_limit
        if not frames:
            samples = self.samples(profile) or 0
            frames = samples // link.layout.frame_samples + 1
        # Enough for a flowgraph that does not use the profile's code, too.
        return RandomSource(frames * link._most_uncoded_bytes, profile.simulator.seed)
