"""How a payload of air format 3 carries its message: the code, and the cutting of bits into labels."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import payload
from ce_blocks.air._message import Message, unpack
from ce_blocks.air._words import UNCODED
from ce_blocks.air.code_rates import message_bytes
from ce_blocks.coding import LdpcCode
from ce_blocks.maths import Constellation, design
from ce_blocks.maths._jit import only_if

UPLINK_STEPS = (
    (2, Fraction(1, 3)),
    (4, Fraction(1, 3)),
    (4, Fraction(1, 2)),
    (4, Fraction(3, 4)),
    (8, Fraction(2, 3)),
    (8, Fraction(5, 6)),
    (16, Fraction(5, 6)),
)
"""The PSK size and the code rate of an uplink payload, for each ``uplink_step`` from 1."""

_HARD_LLR = 3.0
"""What a hard decision is worth: about one in twenty is wrong where a code needs it most."""

_code = lru_cache(maxsize=1024)(LdpcCode)


class Carriage(NamedTuple):
    """A payload of so many ``symbols``, at a code ``rate`` that may be ``UNCODED``."""

    symbols: int
    bits_per_symbol: int
    rate: Fraction

    @classmethod
    def of(cls, symbols: int, points: int, rate: Fraction) -> "Carriage":
        """For a constellation of so many ``points``."""
        return cls(symbols, bits_per_symbol=points.bit_length() - 1, rate=rate)

    @classmethod
    def of_uplink(cls, symbols: int, step: int) -> "Carriage":
        points, rate = UPLINK_STEPS[step - 1]
        return cls.of(symbols, points, rate)

    @property
    def size(self) -> int:
        """The bytes of its message."""
        return message_bytes(self.symbols, self.bits_per_symbol, self.rate)

    @property
    def coded(self) -> bool:
        return self.rate != UNCODED

    @property
    @only_if("_meets_code")
    def code(self) -> LdpcCode:
        return _code(8 * self.size, self.symbols * self.bits_per_symbol, self.bits_per_symbol)

    def labels(self, message: Message, frame: int) -> NDArray[np.uint8]:
        return np.concatenate(list(self.label_pieces(message, frame)))

    def label_pieces(self, message: Message, frame: int) -> Iterator[NDArray[np.uint8]]:
        """``labels``, one code block at a time."""
        packet = message.pack(self.size, frame)
        if self.coded:
            yield from map(self._labels_of, self.code._encode_blocks(np.unpackbits(packet)))
        else:
            yield payload._regrouped(packet, width=8, new_width=self.bits_per_symbol)

    def encode(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """The labels of the code word for these message bits."""
        return self._labels_of(self.code.encode(bits))

    def _labels_of(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        labels = payload._regrouped(np.packbits(bits), width=8, new_width=self.bits_per_symbol)
        return labels[: bits.size // self.bits_per_symbol]

    def read_labels(self, labels: NDArray[np.uint8], frame: int) -> Message | None:
        """From hard decisions. A code gains about 2 dB less from these than from LLRs."""
        packet = payload._regrouped(labels, width=self.bits_per_symbol, new_width=8)
        if not self.coded:
            return unpack(packet, frame)
        llrs = np.where(np.unpackbits(packet), np.float32(-_HARD_LLR), np.float32(_HARD_LLR))
        return self.read_llrs(llrs, frame)

    def read_llrs(self, llrs: NDArray[np.floating], frame: int) -> Message | None:
        return unpack(np.packbits(self.code.decode(llrs.reshape(-1)).bits), frame)


@cache
def uplink_constellation(step: int) -> Constellation:
    """PSK, so that the terminal's envelope is constant too."""
    size, _ = UPLINK_STEPS[step - 1]
    return design(size, 1.0, "psk")
