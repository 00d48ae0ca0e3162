"""The blocks of a coded link, made from a program's settings."""

from collections.abc import Iterable

from ce_blocks import blocks
from ce_blocks.blocks.base import Item
from ce_blocks.coding import LdpcCode
from ce_blocks.interop._settings import Settings
from ce_blocks.interop.standalone import ScaledDemapper
from ce_blocks.maths import checks, design, fast_llrs


class ScaledSoftDemapper(ScaledDemapper):
    """It gives LLRs in place of labels. The noise is that on the symbols as they come in, whatever their scale."""

    def __init__(self, s: Settings) -> None:
        super().__init__(design(checks.constellation_size(s.size), s.ratio, s.family), s.outer_radius)
        self._noise_variance = s.symbol_noise

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, blocks.SymbolNoise):
            self._noise_variance = checks.positive("symbol_noise", item.variance)
        if isinstance(item, blocks.Tag):
            return super().work(item)
        if self._noise_variance is None:
            raise ValueError("symbols came before their noise variance: set symbol_noise, or send it as a tag")
        symbols = self._in_units_of_r(item)
        return [fast_llrs(symbols, self.constellation, self._noise_variance / self._radius**2)]


def ldpc_code(s: Settings) -> LdpcCode | None:
    if s.message_bits is not None and s.coded_bits is not None:
        return LdpcCode(s.message_bits, s.coded_bits, s.bits_per_symbol)
    if s.model_fields_set & {"message_bits", "coded_bits", "bits_per_symbol"}:
        raise ValueError("a code needs both message_bits and coded_bits: set both, or let an ldpc tag give the code")
    return None


def selector(s: Settings) -> blocks.Block:
    if s.code == "none":
        return s.selector()
    if s.power != 1:
        raise ValueError("a selector with a code works at a power of 1: divide noise_variance by the power instead")
    return blocks.RateSelector(
        layout=s.layout,
        size=s.size,
        family=s.family,
        sizes=s.sizes,
        code=s.code,
        least_bits_per_symbol=s.least_bits_per_symbol,
        noise_variance=s.noise_variance,
    )
