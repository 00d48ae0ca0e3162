"""A recording's samples in pieces of a chosen length, whatever the file gives at a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ce_blocks.recordings.reader import Source

Samples = NDArray[np.complex64]

_LONG_SYMBOLS = 16384
_MOST_SAMPLES = 1 << 21

_WILD = np.float32(1e6)
"""A sample this many times the usual peak is damage, not signal."""


@dataclass(frozen=True)
class Capture:
    """One channel of a recording, which can be read any number of times."""

    source: Source
    channel: int
    progress: Callable[[str, float], None]

    def chunks(self, step_name: str, start: int = 0) -> Iterator[Samples]:
        done = 0
        for chunk in self.source.chunks(self.channel):
            done += chunk.size
            self.progress(step_name, done / self.source.samples)
            if done > start:
                yield chunk[max(start - done, -chunk.size) :]

    def long_pieces(self, step_name: str, samples_per_symbol: float, start: int = 0) -> Iterator[Samples]:
        """Long enough to measure a DC offset in each, and short enough to follow its drift."""
        length = min(math.ceil(_LONG_SYMBOLS * samples_per_symbol), _MOST_SAMPLES)
        return pieces(self.chunks(step_name, start), length)


def pieces(chunks: Iterable[Samples], length: int) -> Iterator[Samples]:
    """Each has ``length`` samples. The last takes what is left over too, so that none is too short to measure.

    >>> [piece.size for piece in pieces([np.zeros(3), np.zeros(11)], length=4)]
    [4, 4, 6]
    """
    held: list[Samples] = []
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += chunk.size
        if count < 2 * length:
            continue
        joined = np.concatenate(held)
        while joined.size >= 2 * length:
            yield joined[:length]
            joined = joined[length:]
        held = [joined]
        count = joined.size
    if count:
        yield np.concatenate(held)


def tamed(samples: Samples) -> Samples:
    """For measuring: NaN, infinity and wild values are 0, and the peak is about 1, so that nothing overflows."""
    with np.errstate(all="ignore"):
        sizes = np.abs(samples)
    sizes[~np.isfinite(sizes)] = 0
    usable = sizes > 0
    if not usable.any():
        return np.zeros_like(samples)
    # A few damaged values must not set the scale.
    live = sizes[usable]
    usual = np.quantile(live[:: max(live.size // 4096, 1)], 0.99)
    usable &= sizes / _WILD < usual
    return (np.where(usable, samples, 0).view(np.float32) / np.float32(usual)).view(np.complex64)
