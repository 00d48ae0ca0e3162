"""Turns each antenna's precoded symbols into samples for the radio, all of one amplitude."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ce_blocks.air import _shaped_bursts, _taps, pulses, shaping
from ce_blocks.air._solver import EFFORTS
from ce_blocks.air._turned import turned
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks._parallel import MOST_WORKERS, ParallelBlock
from ce_blocks.blocks._parts import PAUSE
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.bursts import Burst, BurstCollector
from ce_blocks.blocks.coding_tags import PayloadFormat
from ce_blocks.blocks.tags import BurstEnd, BurstStart, ChannelEstimate, Sounding, Tag
from ce_blocks.blocks.wideband_tags import TurnedBurst, WidebandEstimate
from ce_blocks.link._assumed_noise import code_threshold_db
from ce_blocks.link._shaping_aims import beacon_aim_db, evm_aim_db
from ce_blocks.maths import checks
from ce_blocks.maths._jit import only_if


@dataclass(frozen=True)
class _Notes:
    """What the tags have said of one burst. The symbols that are ``sounded`` are those of sounding ``number``."""

    turned: bool = False
    rate_code: int = 0
    sounded: range = range(0)
    number: int = 0


class PulseShaper(ParallelBlock):
    """In: symbols (M, n). Out: samples (M, n * samples_per_symbol). ``layout`` names the pulse and the sample count.

    The ``hold`` pulse repeats each symbol, and works on any stream. ``glide`` moves smoothly from phase to phase, and
    ``shaped`` optimises the phases for a narrow spectrum. Both need each burst to lie between a ``BurstStart`` and a
    ``BurstEnd``.

    ``shaped`` also needs a ``ChannelEstimate``, and precodes through the channel's taps if the estimate has any. It
    gives up ``shaping_loss_db`` of received power for its spectrum. ``effort`` is "fastest", "default" or "cleanest",
    and trades speed for less power outside the channel. The error vector magnitude that it aims for follows from the
    ``Selection`` and the code rate. A ``TurnedBurst`` tag asks for a burst of air format 4, which is rotated by 90
    degrees a symbol and has idle symbols added.

    ``workers`` is the number of threads that solve ``shaped`` bursts in parallel, in a flowgraph and in ``run``.
    """

    def __init__(
        self, layout: FrameLayout, shaping_loss_db: float = shaping.LOSS_DB, effort: str = "default", workers: int = 0
    ) -> None:
        self.layout = layout
        self.shaping_loss_db = checks.number("shaping_loss_db", shaping_loss_db, 0, shaping.MOST_LOSS_DB)
        self.effort = checks.one_of("effort", effort, tuple(EFFORTS))
        checks.integer("workers", workers, 0, MOST_WORKERS)
        self.workers = workers if layout.pulse == "shaped" else 0  # the other pulses cost less than a handover
        self._bursts = BurstCollector()
        self._glider = pulses._Glider(layout.samples_per_symbol)
        self._estimate: ChannelEstimate | None = None
        self._symbols = 0
        self._notes = _Notes()

    @property
    def _takes_parts(self) -> bool:
        """The solver of ``shaped`` weighs every sample of a burst against all the others."""
        return self.layout.pulse != "shaped"

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        holds = self.layout.pulse == "hold"
        if not isinstance(item, Tag):
            item = checks.numeric("symbols", item)
            if item.ndim != 2:
                raise ValueError(f"symbols must have shape (M, n), one row per antenna, got shape {item.shape}")
            if holds:
                return [pulses.hold(item, self.layout.samples_per_symbol)]
        elif holds:
            return [item]
        if item is PAUSE:
            return [self._glider.part(self._bursts._take_so_far().values, last=False), PAUSE]
        if (burst := self._bursts.add(item)) is not None:
            if self.layout.pulse == "glide":
                return [self._glider.part(burst.values, last=True), BurstEnd()]
            notes = self._notes
            self._notes = _Notes()
            estimate = self._estimate
            return self._items_of(lambda: [self._waveform(burst, estimate, notes), BurstEnd()])
        if not isinstance(item, Tag):
            self._symbols += item.shape[1]
            return ()
        self._note(item)
        return [item]

    def end_of(self, port: str) -> Iterable[Item]:
        self._bursts.close()
        return ()

    def _note(self, tag: Tag) -> None:
        if isinstance(tag, ChannelEstimate):
            self._estimate = tag
        elif isinstance(tag, TurnedBurst):
            self._notes = replace(self._notes, turned=True)
        elif isinstance(tag, PayloadFormat):
            self._notes = replace(self._notes, rate_code=tag.rate_code)
        elif isinstance(tag, BurstStart):
            self._symbols = 0
            self._notes = replace(self._notes, sounded=range(0))
        elif isinstance(tag, Sounding):
            sounded = range(self._symbols, self._symbols + self.layout.sounding_symbols)
            self._notes = replace(self._notes, sounded=sounded, number=tag.number)

    @only_if("_turned")
    def _waveform(self, burst: Burst, estimate: ChannelEstimate | None, notes: _Notes) -> np.ndarray:
        """It reads only its arguments and the block's settings."""
        step = self.layout.samples_per_symbol
        if estimate is None:
            raise ValueError("the shaped pulse needs a ChannelEstimate before its first burst")
        solve = partial(
            shaping.shape,
            h=estimate.h,
            samples_per_symbol=step,
            loss_db=self.shaping_loss_db,
            effort=self.effort,
            evm_db=self._aim_db(burst, notes.rate_code),
            taps=estimate.taps if isinstance(estimate, WidebandEstimate) else None,
            delays=_taps.DELAYS if isinstance(estimate, WidebandEstimate) else None,
        )
        if not notes.turned:
            return solve(burst.values, keep=notes.sounded)

        def shape(symbols: np.ndarray) -> np.ndarray:
            blind = not estimate.usable and burst.selection is not None and burst.selection.silent
            return _shaped_bursts.blind_beacon(symbols, step) if blind else solve(turned(symbols))

        return _shaped_bursts.downlink(burst.values, shape, notes.sounded, number=notes.number, step=step)

    def _aim_db(self, burst: Burst, rate_code: int) -> float | None:
        selection = burst.selection
        if selection is None:
            return None
        if selection.silent:
            return beacon_aim_db(self.effort)
        threshold_db = None
        if rate_code:
            threshold_db = code_threshold_db(
                selection.family, selection.size, selection.ratio_code, rate_code, symbols=self.layout.payload_symbols
            )
        return evm_aim_db(self.effort, selection.constellation, threshold_db)
