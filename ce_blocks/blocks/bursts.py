"""Gathering a burst that may come in any number of chunks."""

from typing import NamedTuple

import numpy as np

from ce_blocks.blocks.base import Item
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Selection, Tag


class Burst(NamedTuple):
    time: int
    frame: int
    values: np.ndarray
    selection: Selection | None
    transfer: int

    @property
    def choice(self) -> Selection:
        if self.selection is None:
            raise ValueError(f"frame {self.frame} came without a Selection before it")
        return self.selection


class BurstCollector:
    """Joins the arrays between a ``BurstStart`` and a ``BurstEnd``."""

    def __init__(self) -> None:
        self._selection: Selection | None = None
        self._start: BurstStart | None = None
        self._chunks: list[np.ndarray] = []

    def add(self, item: Item) -> Burst | None:
        """The burst that ``item`` completes, if any."""
        if not isinstance(item, Tag):
            self._open_burst()
            self._chunks.append(item.copy() if item.flags.writeable else item)
        elif isinstance(item, Selection):
            self._selection = item
        elif isinstance(item, BurstStart):
            if self._start is not None:
                raise ValueError(f"frame {item.frame} started before the BurstEnd of frame {self._start.frame}")
            self._start = item
        elif isinstance(item, BurstEnd):
            burst = self._take_so_far()
            self._start = None
            return burst
        return None

    def close(self) -> None:
        """The stream has ended, which it may not do inside a burst."""
        if self._start is not None:
            raise ValueError(f"the stream ended before the BurstEnd of frame {self._start.frame}")

    def _open_burst(self) -> BurstStart:
        if self._start is None:
            raise ValueError("data came outside a burst: a block upstream must pass on the BurstStart tag")
        return self._start

    def _take_so_far(self) -> Burst:
        """The open burst, with the values that have come since it began or was last taken from."""
        start = self._open_burst()
        chunks = self._chunks
        self._chunks = []
        if not chunks:
            self._start = None
            raise ValueError(f"frame {start.frame} is empty: a block upstream passed on its tags but no data")
        values = chunks[0] if len(chunks) == 1 else np.concatenate(chunks, axis=-1)
        return Burst(start.time, start.frame, values, self._selection, start.transfer)
