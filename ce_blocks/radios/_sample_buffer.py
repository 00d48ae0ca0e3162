"""One antenna's samples, first in, first out."""

from collections import deque

import numpy as np
from numpy.typing import NDArray


class SampleBuffer:
    def __init__(self) -> None:
        self.size = 0
        self._chunks: deque[NDArray[np.complex64]] = deque()

    def add(self, samples: NDArray[np.complex64]) -> None:
        if samples.size:
            self._chunks.append(samples)
            self.size += samples.size

    def prepend_zeros(self, count: int) -> None:
        self._chunks.appendleft(np.broadcast_to(np.complex64(0), count))
        self.size += count

    def peek(self, count: int) -> NDArray[np.complex64]:
        """The first ``count`` samples, which stay in the buffer."""
        parts = []
        for chunk in self._chunks:
            parts.append(chunk[:count])
            count -= parts[-1].size
            if not count:
                break
        return np.concatenate(parts)

    def drop(self, count: int) -> None:
        """Drop the first ``count``."""
        self.size -= count
        while count:
            chunk = self._chunks.popleft()
            if chunk.size > count:
                self._chunks.appendleft(chunk[count:])
            count -= min(chunk.size, count)

    def keep(self, count: int) -> None:
        """Drop all but the first ``count``."""
        while self.size > count:
            chunk = self._chunks.pop()
            self.size -= chunk.size
            self.add(chunk[: max(count - self.size, 0)])
