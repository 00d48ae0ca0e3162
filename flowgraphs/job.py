"""What a flowgraph is asked to do, beside the profile that says how."""

from dataclasses import dataclass
from typing import IO

from ce_blocks.blocks import Block, FileSource, RandomSource
from ce_blocks.profiles import Profile

DEFAULT_FRAMES = 1000


@dataclass(frozen=True)
class Job:
    """Deliver ``source`` to ``sink``, which are open files, within ``frames``.

    With neither, send ``frames`` of random data.
    """

    source: IO[bytes] | None = None
    sink: IO[bytes] | None = None
    frames: int | None = None

    @property
    def reliable(self) -> bool:
        return self.source is not None or self.sink is not None

    @property
    def frame_limit(self) -> int | None:
        return self.frames if self.reliable or self.frames is not None else DEFAULT_FRAMES

    def data(self, profile: Profile) -> Block:
        if self.source is not None:
            return FileSource(self.source)
        link = profile.link
        capacity = link.layout.data_capacity((max(link.sizes) if link.size == "auto" else link.size).bit_length() - 1)
        return RandomSource((self.frame_limit or DEFAULT_FRAMES) * capacity, profile.simulator.seed)
