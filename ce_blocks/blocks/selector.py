"""Constellation selector: a channel vector in, the constellation for its r/R out.

With ``size="auto"`` it also picks the largest size whose union bound meets a target symbol error rate.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.air import shaping
from ce_blocks.air.codebook import codebook
from ce_blocks.air.control import RATIO_STEPS, RATIOS, power_of, quantise_ratio
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import ChannelEstimate, NoiseLevel, Selection, Slot, Tag
from ce_blocks.maths import FAMILIES, checks, rate
from ce_blocks.maths.detection import _WORTH_TILES
from ce_blocks.maths.reach import _ratio_and_outer, annuli

_RATIOS = RATIOS.tolist()


class Choices(NamedTuple):
    """For each channel vector: N, or 1 for no transmission; the header's code for r/R; and R."""

    sizes: NDArray[np.int64]
    ratio_codes: NDArray[np.int64]
    outer_radii: NDArray[np.float64]


class ConstellationSelector(Block):
    """In: ``ChannelEstimate`` tags, or channel vectors as rows (n, M). Out: each estimate, then its ``Selection``.

    >>> ConstellationSelector(size=16).select([1.0, 0.25j]).constellation.name
    '8+8 APSK, inner radius 0.6302'

    ``size="auto"`` chooses among ``sizes``. It needs the terminal's noise power per symbol, in the units of
    ``power * |h|^2``: from ``noise_variance``, a ``NoiseLevel`` tag, or the report in a ``Slot``. Until it has one,
    and whenever no size meets ``target_ser``, the selection is ``silent``.

    >>> selector = ConstellationSelector("auto", "packed", noise_variance=0.01)
    >>> [selector.select([gain, gain]).size for gain in (0.1, 0.5, 1.0, 2.0)]
    [1, 8, 16, 64]

    For the ``shaped`` pulse, give the ``loss_db`` of gain that it has. The hole is then larger beside the outer circle.
    """

    def __init__(
        self,
        size: int | Literal["auto"] = 16,
        family: str = "two-ring",
        sizes: Sequence[int] = rate.PAPER_SIZES,
        target_ser: float = rate.PAPER_TARGET_SER,
        noise_variance: float | None = None,
        power: float = 1.0,
        loss_db: float = 0.0,
    ) -> None:
        self.loss_db = checks.number("loss_db", loss_db, 0, 100)
        self.size = checks.size_or_auto(size)
        self.family = checks.one_of("family", family, FAMILIES)
        self.sizes = checks.constellation_sizes(sizes if self.size == "auto" else [self.size])
        self.target_ser = checks.error_rate("target_ser", target_ser)
        self.noise_variance = None if noise_variance is None else checks.positive("noise_variance", noise_variance)
        self.power = checks.positive("power", power)
        required = [rate.required_snr(size, codebook(size, family).distances, self.target_ser) for size in self.sizes]
        self._required_radius = np.sqrt(required)

    @property
    def _demaps_in_bulk(self) -> bool:
        """Whether the receiver of its choices needs the kernels for large constellations."""
        return any(size in _WORTH_TILES for size in self.sizes)

    def select(self, h: ArrayLike) -> Selection:
        """The choice for one channel vector, shape (M,). An all-zero channel counts as r/R = 1."""
        code, outer = _ratio_code_and_outer(h, self.power, self.loss_db)
        if self.size != "auto":
            return Selection(self.family, self.size, code)
        chosen = 1
        if self.noise_variance is not None:
            noise = self.noise_variance**0.5
            for size, required in zip(self.sizes, self._required_radius[:, code].tolist(), strict=True):
                if outer >= required * noise:
                    chosen = size
        return Selection(self.family, chosen, code)

    def process(self, channels: ArrayLike) -> list[Selection]:
        """The choice for each row of ``channels``, shape (n, M)."""
        sizes, codes, _ = self.choose(channels)
        pairs = zip(sizes.tolist(), codes.tolist(), strict=True)
        return [Selection(self.family, size, ratio_code) for size, ratio_code in pairs]

    def choose(self, channels: ArrayLike, noise_variance: float | None = None) -> Choices:
        """``process`` as arrays, for batches. ``noise_variance`` stands in for the selector's own."""
        rows = checks._channel_rows(channels, for_one="select")
        given = None if noise_variance is None else checks.positive("noise_variance", noise_variance)
        return self._choose(rows, given or self.noise_variance)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            if not item.usable:
                return [item, Selection(self.family, size=1, ratio_code=RATIO_STEPS)]
            return [item, self.select(item.h)]
        if isinstance(item, NoiseLevel):
            self.noise_variance = checks.positive("the variance of a NoiseLevel", item.variance)
        elif isinstance(item, Slot) and item.has_report:
            self.noise_variance = power_of(item.noise) or self.noise_variance
        if isinstance(item, Tag):
            return [item]
        tags: list[Item] = []
        for h, selection in zip(item, self.process(item), strict=True):
            tags += [ChannelEstimate(np.array(h)), selection]
        return tags

    def _choose(self, channels: NDArray[np.complex128], noise_variance: float | None) -> Choices:
        ratios, outer = annuli(channels, self.power)
        codes = quantise_ratio(shaping._ratio_to_design_for(ratios, self.loss_db) if self.loss_db else ratios)
        sizes = np.full(codes.size, 1 if self.size == "auto" else self.size)
        if self.size == "auto" and noise_variance is not None:
            for size, required in zip(self.sizes, self._required_radius * noise_variance**0.5, strict=True):
                sizes[outer >= required[codes]] = size
        return Choices(sizes, ratio_codes=codes, outer_radii=outer)


def _ratio_code_and_outer(h: ArrayLike, power: float, loss_db: float) -> tuple[int, float]:
    """The header's code for r/R, and R, for one channel vector."""
    ratio, outer = _ratio_and_outer(h, power)
    if loss_db:
        ratio = float(shaping._ratio_to_design_for(ratio, loss_db))
    return bisect_left(_RATIOS, ratio), outer
