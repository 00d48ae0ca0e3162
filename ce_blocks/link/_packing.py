"""Which air format and code rate a downlink payload has, and so how much it holds and what its labels are."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _words, payload
from ce_blocks.air._burst import MOST_WHOLE_SYMBOLS, LaterLabels
from ce_blocks.air._carriage import Carriage
from ce_blocks.air._message import SEGMENT_OVERHEAD_BYTES, Message
from ce_blocks.air.code_rates import parse_code
from ce_blocks.air.control import AIR_VERSION, FRAME_MODULUS
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.payload import Segment
from ce_blocks.link._statistics import RateCounts

_RATE_CODES = {rate.as_integer_ratio(): code for code, rate in enumerate(_words.RATES)}
_FLOAT_RATES = [float(rate) for rate in _words.RATES]


class Packer:
    """A link that needs nothing of air format 3 keeps to version 2, which every release reads.

    Once ``in_parts`` is set, the labels of a long payload are left to be worked out later.
    """

    def __init__(self, layout: FrameLayout, code: str, live: bool) -> None:
        setting = parse_code(code)
        self._meets_code = setting != "none"
        self.version = _words.VERSION if self._meets_code or live or layout._needs_version_3 else AIR_VERSION
        self.rates = RateCounts()
        self.in_parts = False
        self._layout = layout
        self._own_rate_code = _words.RATES.index(setting) if isinstance(setting, Fraction) else 0
        self.rate_code = self._own_rate_code

    @property
    def rate(self) -> Fraction:
        return _words.RATES[self.rate_code]

    @property
    def rate_as_float(self) -> float:
        return _FLOAT_RATES[self.rate_code]

    def use_rate(self, numerator: int, denominator: int) -> None:
        if not self._meets_code:
            raise ValueError('an LdpcRate came to a framer whose code is "none": give it code="auto"')
        if (numerator, denominator) not in _RATE_CODES:
            raise ValueError(f"an LdpcRate must be one of CODE_RATES in lowest terms, got {numerator}/{denominator}")
        self.rate_code = _RATE_CODES[numerator, denominator]

    def use_own_rate(self) -> None:
        self.rate_code = self._own_rate_code

    def capacity(self, bits_per_symbol: int, opening: Message) -> int:
        """The room for segments, as a ``Delivery`` counts it."""
        if self.version == AIR_VERSION:
            return self._layout.data_capacity(bits_per_symbol)
        size = self._carriage(bits_per_symbol).size
        room = opening.room(size)
        if room <= SEGMENT_OVERHEAD_BYTES:
            raise ValueError(f"a payload of {size} bytes has no room for data: raise payload_symbols, size or code")
        return room

    def labels(
        self, opening: Message, segments: tuple[Segment, ...], frame: int, bits_per_symbol: int
    ) -> NDArray[np.uint8] | LaterLabels:
        frame %= FRAME_MODULUS
        if self.version == AIR_VERSION:
            (segment,) = segments
            size = math.ceil(8 * (len(segment.data) + payload.OVERHEAD_BYTES) / bits_per_symbol)
            if self._is_cut(size):
                return LaterLabels(size, pieces=(payload.pack(one, frame, bits_per_symbol) for one in segments))
            return payload.pack(segment, frame, bits_per_symbol)
        if self.rate_code:
            self.rates.note(1 << bits_per_symbol, self.rate)
        message = replace(opening, segments=segments)
        carriage = self._carriage(bits_per_symbol)
        if self._is_cut(carriage.symbols):
            return LaterLabels(carriage.symbols, pieces=carriage.label_pieces(message, frame))
        return carriage.labels(message, frame)

    def _is_cut(self, symbols: int) -> bool:
        return self.in_parts and symbols > MOST_WHOLE_SYMBOLS

    def _carriage(self, bits_per_symbol: int) -> Carriage:
        return Carriage(self._layout.payload_symbols, bits_per_symbol, self.rate)
