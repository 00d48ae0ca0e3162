"""The estimator, predictor, precoder and demapper, with what they need to stand among blocks that are not ours."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.blocks import (
    ChannelEstimate,
    ChannelEstimator,
    ChannelPredictor,
    ConstellationSelector,
    ExpectedRadius,
    LdpcDecoder,
    LdpcEncoder,
    MLDemapper,
    PhasePrecoder,
    Selection,
    Tag,
)
from ce_blocks.blocks._code_words import PartWordError
from ce_blocks.blocks.base import Block, Item
from ce_blocks.interop._pdus import _Pdu
from ce_blocks.interop._scale import ScaleVote
from ce_blocks.interop.translation import OuterRadius, Points, Unreadable, _MaybeInterleaved
from ce_blocks.maths import Constellation, annulus, checks

_log = logging.getLogger("ce_blocks")


def work_on(
    block: Block,
    item: Item,
    port: str,
    refuse: Callable[[ValueError], None],
    warn: Callable[[str], None] = _log.warning,
) -> list[Item]:
    """``block.work``, where a bad sample or tag is refused alone, so that the stream keeps its length.

    ``warn`` is told of what is used, but may not be what its sender meant.
    """
    if isinstance(item, Unreadable):
        refuse(ValueError(item.reason))
        return []
    if (doubt := _doubt_about(item)) is not None:
        warn(doubt)
    if isinstance(item, _MaybeInterleaved):
        item = ChannelEstimate(item.h)  # which any of our blocks can read, if it is passed on
    if isinstance(item, Tag):
        try:
            return list(block.work(item, port))
        except PartWordError as error:  # the fault is in the word before the tag
            refuse(error)
            return list(block.work(item, port))
    if isinstance(block, LdpcDecoder):  # an LLR may be infinite
        return list(block.work(item, port))
    if isinstance(block, LdpcEncoder) and item.max(initial=0) > 1:
        refuse(ValueError(f"it has the value {item.max()}, which counts as 1: unpack bytes to one bit each first"))
        item = np.minimum(item, 1)
    elif item.dtype.kind in "fc" and not np.isfinite(item).all():
        refuse(ValueError("it has samples that are not finite, which count as 0"))
        item = np.where(np.isfinite(item), item, 0).astype(item.dtype)
    elif isinstance(block, SteeredPrecoder) and item.max(initial=0) >= block.size:
        refuse(_label_too_large(item.max(), block.size))
        fits = item < block.size
        *tags, samples = block.work(np.where(fits, item, 0), port)
        return [*tags, np.where(fits, samples, np.complex64(0))]
    return list(block.work(item, port))


def _doubt_about(item: Item) -> str | None:
    channel = item.channel if isinstance(item, _Pdu) else item
    if not isinstance(channel, _MaybeInterleaved):
        return None
    return (
        f"a channel of {channel.h.size} real numbers is taken as {channel.h.size} antennas. "
        f"If they are I and Q in turn, send them as a complex vector of {channel.h.size // 2}"
    )


def _label_too_large(label: int, size: int) -> ValueError:
    return ValueError(
        f"it has the label {label}, which is sent as silence: the size is {size}. If these are packed bytes, "
        f"unpack them first, as GNU Radio's Repack Bits does from 8 bits to {size.bit_length() - 1}. "
        "Otherwise check the size, and that the sender's type is byte"
    )


class SingleEstimator(ChannelEstimator):
    """Its estimates are rounded to complex64, which is what GNU Radio's PDU blocks take."""

    def process(self, symbols: ArrayLike) -> list[ChannelEstimate]:
        return [_in_single_precision(found) for found in super().process(symbols)]


class _SinglePredictor(ChannelPredictor):
    """Rounded in the same way."""

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        return [_in_single_precision(out) if isinstance(out, ChannelEstimate) else out for out in super().work(item)]


def _in_single_precision(estimate: ChannelEstimate) -> ChannelEstimate:
    return replace(estimate, h=estimate.h.astype(np.complex64).astype(np.complex128))


class SteeredPrecoder(Block):
    """A ``PhasePrecoder`` that has ``selector`` choose the constellation for each channel, unless one comes with it.

    The choice and R are passed on just before the first sample that they govern. ``channel`` is the one to start with.
    """

    def __init__(self, antennas: int, selector: ConstellationSelector, channel: ArrayLike | None = None) -> None:
        self._antennas = checks.integer("antennas", antennas, 1)
        self._selector = selector
        self._precoder = PhasePrecoder(selector.power)
        self._estimate: ChannelEstimate | None = None
        self._choice: Selection | Points | None = None
        self._changed = False
        if channel is not None:
            self.work(ChannelEstimate(checks.channel_vector(channel)))

    @property
    def ready(self) -> bool:
        return self._estimate is not None

    @property
    def size(self) -> int:
        """Of the constellation that the next label will use."""
        choice = self._choose()
        return choice.points.size if isinstance(choice, Points) else choice.size

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            if item.h.size != self._antennas:
                raise ValueError(f"a channel has {item.h.size} paths, and the precoder's antennas is {self._antennas}")
            self._estimate = item
            if not isinstance(self._choice, Points):  # the user's own points outlast a channel
                self._choice = None
            self._changed = True
        elif isinstance(item, Selection | Points):
            self._choice = item
            self._changed = True
        elif isinstance(item, Tag):
            return self._selector.work(item)
        else:
            return self._precode(item)
        return ()

    def _choose(self) -> Selection | Points:
        if self._estimate is None:
            raise ValueError("labels came before a channel: send a channel tag or message first, or set channel")
        if self._choice is None:
            self._choice = self._selector.select(self._estimate.h)
        return self._choice

    def _precode(self, labels: np.ndarray) -> list[Item]:
        choice = self._choose()
        if not self._changed or self._estimate is None:
            return [self._precoder.process(labels)]
        points = Constellation(choice.points) if isinstance(choice, Points) else choice.constellation
        self._precoder.configure(self._estimate.h, points)
        samples = self._precoder.process(labels)
        self._changed = False
        _, outer = annulus(self._estimate.h, self._selector.power)
        if outer == 0:  # nothing arrives, at any scale
            return [self._estimate, choice, samples]
        return [self._estimate, choice, ExpectedRadius(outer), samples]


class ScaledDemapper(MLDemapper):
    """An ``MLDemapper`` for symbols whose outer circle has the radius ``outer_radius``, which a tag may change.

    While that is 1 and no ``OuterRadius`` has come, it follows a precoder's ``ExpectedRadius``, unless the symbols
    show that they have been divided by it already.
    """

    def __init__(self, constellation: Constellation, outer_radius: float = 1.0) -> None:
        super().__init__(constellation)
        self._radius = checks.positive("outer_radius", outer_radius)
        self._radius_is_given = self._radius != 1
        self._expected_radius: float | None = None
        self._vote = ScaleVote()

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Points):
            self.configure(Constellation(item.points))
        elif isinstance(item, OuterRadius):
            self._radius = item.radius
            self._radius_is_given = True
        elif isinstance(item, ExpectedRadius):
            self._expected_radius = checks.positive("expected_radius", item.radius)
        elif not isinstance(item, Tag):
            item = self._in_units_of_r(item)
        return super().work(item)

    def _in_units_of_r(self, symbols: np.ndarray) -> np.ndarray:
        if self._expected_radius is not None and not self._radius_is_given:
            self._radius = self._vote.radius(symbols, self.constellation, self._expected_radius)
        return symbols if self._radius == 1 else symbols / self._radius
