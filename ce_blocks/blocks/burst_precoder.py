"""Burst precoder: the symbols of K users in, M shaped streams of one amplitude out.

receive filter(h[k] @ samples) = gains[k] * symbols[k]
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.air._precoding import Precoding
from ce_blocks.air._users import channel_taps
from ce_blocks.blocks._parallel import MOST_WORKERS, ParallelBlock
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.bursts import BurstCollector
from ce_blocks.blocks.tags import BurstEnd, BurstStart, ChannelEstimate, Tag
from ce_blocks.maths import checks


@dataclass(frozen=True, eq=False)
class UserChannels(Tag):
    """The channels ``h`` for the bursts that follow, shape (K, M), or (K, M, L) with taps."""

    h: np.ndarray


@dataclass(frozen=True, eq=False)
class UserGains(Tag):
    """What the users get of this burst, as ``precode_burst`` measures it. The arrays have shape (K,)."""

    gains: np.ndarray
    evm_db: np.ndarray
    aclr_db: float
    delays: np.ndarray


class BurstPrecoder(ParallelBlock):
    """``precode_burst`` for each burst of a stream, with the same settings, on ``workers`` threads if there are any.

    In: ``BurstStart``, symbols (K, n) and ``BurstEnd``. Out: ``BurstStart``, ``UserGains``, samples
    (M, n * samples_per_symbol) and ``BurstEnd``. A burst goes through the channel that held at its start: ``h``, or
    the latest ``UserChannels``, or for one user ``ChannelEstimate``.
    """

    def __init__(
        self,
        h: ArrayLike | None = None,
        samples_per_symbol: int = 8,
        power: float = 1.0,
        shaping: str = "default",
        loss_db: float | None = None,
        evm_db: float | None = None,
        least_aclr_db: float | None = None,
        workers: int = 0,
    ) -> None:
        self._precoding = Precoding(samples_per_symbol, power, shaping, loss_db, evm_db, least_aclr_db)
        self.workers = checks.integer("workers", workers, 0, MOST_WORKERS)
        self._taps = None if h is None else channel_taps(h)
        self._burst_taps = self._taps
        self._bursts = BurstCollector()
        self._opening: list[Tag] = []  # the tags from a BurstStart on, held so that a refused burst leaves no trace

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, Tag):
            self._bursts.add(np.atleast_2d(checks.numeric("symbols", item)))
            return ()
        if isinstance(item, BurstEnd):
            return self._finish()
        self._bursts.add(item)
        if isinstance(item, UserChannels | ChannelEstimate):
            self._taps = None  # if this one is refused, no burst may go through the one that it replaces
            self._taps = channel_taps(item.h)
        if isinstance(item, BurstStart):
            self._burst_taps = self._taps
        elif not self._opening:
            return [item]
        self._opening.append(item)
        return ()

    def end_of(self, port: str) -> Iterable[Item]:
        self._bursts.close()
        return ()

    def _finish(self) -> list[Item]:
        opening = self._opening
        self._opening = []
        burst = self._bursts.add(BurstEnd())
        if burst is None or self._burst_taps is None:
            raise ValueError("a burst came before a channel: give h, or send UserChannels first")
        return self._items_of(partial(self._precoded, opening, self._burst_taps, burst.values))

    def _precoded(self, opening: list[Tag], taps: np.ndarray, symbols: np.ndarray) -> list[Item]:
        burst = self._precoding.burst(taps, symbols)
        gains = UserGains(gains=burst.gains, evm_db=burst.evm_db, aclr_db=burst.aclr_db, delays=burst.delays)
        return [*opening, gains, burst.samples, BurstEnd()]
