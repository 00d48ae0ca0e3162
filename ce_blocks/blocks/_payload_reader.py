"""The message in each burst of either air format, from whatever stage of the terminal its values come."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air._carriage import Carriage
from ce_blocks.air._message import Message, unpack
from ce_blocks.air._words import RATES, UNCODED
from ce_blocks.air.control import FRAME_MODULUS
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.bursts import Burst, BurstCollector
from ce_blocks.blocks.coding_tags import LdpcOutcome, PayloadFormat, SymbolNoise
from ce_blocks.maths import checks, demap, fast_llrs
from ce_blocks.maths._jit import only_if


def segment_of(burst: Burst) -> payload.Segment | None:
    """What a burst of labels of air format 2 carries, or None if its checksum fails."""
    return _segment_in(burst.values, burst)


def _segment_in(labels: np.ndarray, burst: Burst) -> payload.Segment | None:
    return payload.unpack(labels, burst.frame % FRAME_MODULUS, _bits_per_symbol(burst))


class Reading(NamedTuple):
    """``message`` is None if the checksum fails. That of a burst of air format 2 has its one segment."""

    burst: Burst
    message: Message | None
    rate: Fraction


class PayloadReader:
    """A burst may hold a synchroniser's symbols, a hard demapper's labels, or a decoder's bits."""

    def __init__(self) -> None:
        self._bursts = BurstCollector()
        self._format: PayloadFormat | None = None
        self._noise_variance = 1.0
        self._decoded = False

    def add(self, item: Item) -> Reading | None:
        """What the burst says, if ``item`` completes one."""
        if isinstance(item, PayloadFormat):
            checks.integer("a PayloadFormat's rate_code", item.rate_code, 0, len(RATES) - 1)
            self._format = item
        elif isinstance(item, SymbolNoise):
            self._noise_variance = item.variance
        elif isinstance(item, LdpcOutcome):
            self._decoded = True
        elif (burst := self._bursts.add(item)) is not None:
            rate = UNCODED if self._format is None else RATES[self._format.rate_code]
            message = self._read_version_2(burst) if self._format is None else self._read_version_3(burst, rate)
            self._format = None
            self._decoded = False
            return Reading(burst, message, rate)
        return None

    def close(self) -> None:
        self._bursts.close()

    def _read_version_2(self, burst: Burst) -> Message | None:
        segment = _segment_in(self._labels(burst), burst)
        return None if segment is None else Message(segments=(segment,))

    def _read_version_3(self, burst: Burst, rate: Fraction) -> Message | None:
        frame = burst.frame % FRAME_MODULUS
        if self._decoded:
            return unpack(np.packbits(burst.values), frame)
        carriage = Carriage(len(burst.values), _bits_per_symbol(burst), rate)
        if carriage.coded and np.iscomplexobj(burst.values):
            return carriage.read_llrs(self._llrs(burst), frame)
        return carriage.read_labels(self._labels(burst), frame)

    @only_if("_meets_code")
    def _llrs(self, burst: Burst) -> np.ndarray:
        return fast_llrs(burst.values, burst.choice.constellation, self._noise_variance)

    def _labels(self, burst: Burst) -> np.ndarray:
        if self._decoded:
            return payload._regrouped(burst.values, width=1, new_width=_bits_per_symbol(burst))
        if np.iscomplexobj(burst.values):
            return demap(burst.values, burst.choice.constellation)
        if burst.values.ndim > 1:
            raise ValueError(f"frame {burst.frame} came as LLRs: put an LdpcDecoder after a SoftDemapper")
        return burst.values


def _bits_per_symbol(burst: Burst) -> int:
    return burst.choice.constellation.bits_per_symbol
