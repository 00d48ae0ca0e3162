"""Rate selector: a channel vector in, the constellation and the code rate that carry most through it out."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from ce_blocks.air.code_rates import parse_code
from ce_blocks.air.control import RATIO_STEPS
from ce_blocks.air.layout import FrameLayout
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.coding_tags import LdpcRate
from ce_blocks.blocks.selector import _ratio_code_and_outer
from ce_blocks.blocks.tags import ChannelEstimate, NoiseLevel, Selection, Slot, Tag
from ce_blocks.link._diagnosis import UNREACHABLE_DB
from ce_blocks.link._ladder import Ladder
from ce_blocks.link._rate_control import Margin
from ce_blocks.link._rate_plan import USUAL_LEAST_BITS_PER_SYMBOL, RatePlan
from ce_blocks.maths import FAMILIES, checks, rate

_WORTH_A_TRY_DB = 0.5
"""This far under its threshold, the safest step still delivers some frames, and silence delivers none."""


class RateSelector(Block):
    """In: ``ChannelEstimate`` tags, or channels as rows (n, M). Out: each estimate, its ``LdpcRate`` and ``Selection``.

    It is the ``ConstellationSelector`` of a coded link. If ``size`` or ``code`` is "auto", it chooses what carries
    most, but no less than ``least_bits_per_symbol``, from r/R, R and the terminal's noise. The noise comes from
    ``noise_variance``, a ``NoiseLevel`` tag, or the report in a ``Slot``, whose acknowledgements also correct the
    choice. Until it has the noise, and whenever nothing would get through, the selection is ``silent``.
    ``loss_db`` is as for a ``ConstellationSelector``.

    >>> selector = RateSelector(FrameLayout(), size=16, code="3/4")
    >>> _, code, selection = selector.work(ChannelEstimate([1.0, 1.0]))
    >>> code.numerator, code.denominator, selection.size
    (3, 4, 16)
    """

    _demaps_in_bulk = True

    def __init__(
        self,
        layout: FrameLayout,
        size: int | Literal["auto"] = "auto",
        family: str = "two-ring",
        sizes: Sequence[int] = rate.PAPER_SIZES,
        code: str = "auto",
        least_bits_per_symbol: float = USUAL_LEAST_BITS_PER_SYMBOL,
        noise_variance: float | None = None,
        loss_db: float = 0.0,
    ) -> None:
        self.loss_db = checks.number("loss_db", loss_db, 0, 100)
        size = checks.size_or_auto(size)
        setting = parse_code(code)
        if setting == "none":
            raise ValueError('code must be auto or a rate, got "none": a link with no code has a ConstellationSelector')
        self.family = checks.one_of("family", family, FAMILIES)
        self.noise_variance = None if noise_variance is None else checks.positive("noise_variance", noise_variance)
        plan = RatePlan(
            sizes=checks.constellation_sizes(sizes if size == "auto" else [size]),
            code=setting,
            least_bits_per_symbol=checks.positive("least_bits_per_symbol", least_bits_per_symbol),
            payload_symbols=layout.payload_symbols,
            two_way=layout.uplink_symbols > 0,
        )
        self._ladder = Ladder(family, plan.sizes, plan.rates, layout.payload_symbols, plan.lowest)
        self._adapts = "auto" in (size, setting)
        self._margin = Margin()

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            return [item, *self._select(item)]
        if isinstance(item, NoiseLevel):
            self.noise_variance = checks.positive("the variance of a NoiseLevel", item.variance)
        elif isinstance(item, Slot) and (report := item.report) is not None:
            self.noise_variance = report.noise_variance or self.noise_variance
            self._margin.hear(report)
        if isinstance(item, Tag):
            return [item]
        rows = checks._channel_rows(item, for_one="work(ChannelEstimate(h))")
        return [tag for h in rows for tag in self.work(ChannelEstimate(h.copy()))]

    def status(self) -> dict[str, Any]:
        return {"rate_margin_db": self._margin.db} if self._adapts else {}

    def _select(self, estimate: ChannelEstimate) -> list[Tag]:
        if not estimate.usable:
            return [Selection(self.family, size=1, ratio_code=RATIO_STEPS)]
        ratio_code, outer = _ratio_code_and_outer(estimate.h, power=1.0, loss_db=self.loss_db)
        index, sends = self._choose(ratio_code, outer) if self._adapts else (0, True)
        size, code_rate = self._ladder.steps[index]
        threshold_db = min(self._ladder.thresholds_db(ratio_code).item(index), UNREACHABLE_DB)
        return [
            LdpcRate(code_rate.numerator, code_rate.denominator, threshold_db),
            Selection(self.family, size if sends else 1, ratio_code),
        ]

    def _choose(self, ratio_code: int, outer_radius: float) -> tuple[int, bool]:
        """The best step, and whether it is worth sending."""
        safest = self._ladder.safest(ratio_code)
        if self.noise_variance is None or outer_radius == 0:
            return safest, False
        snr_db = 20 * math.log10(outer_radius) - 10 * math.log10(self.noise_variance)
        index = self._ladder.choose(ratio_code, snr_db - self._margin.db)
        if index < 0:
            # The margin alone never silences the link, as only acknowledgements can lower it again.
            if snr_db + _WORTH_A_TRY_DB < self._ladder.thresholds_db(ratio_code)[safest]:
                return safest, False
            index = safest
        self._margin.note_choice(safest=index == safest)
        return index, True
