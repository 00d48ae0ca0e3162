"""The two control words: the downlink header and the uplink report.

Each is a version and fixed-width fields, highest bit first, then a CRC-32, convolutionally coded
and whitened. They survive far deeper fades than any payload, so a weak frame is still a found frame.
"""

import math
import zlib
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import convolutional
from ce_blocks.air.sequences import bpsk, known_bits

AIR_VERSION = 2
FRAME_MODULUS = 1 << 16
RATIO_STEPS = 1023
REPORT_SPAN = 24

_VERSION_BITS = 4
_CRC_BYTES = 4
_WHITENING = known_bits("control", 256)


class AirVersionError(ValueError):
    """A control word with a good checksum came from another version of the air format."""


def quantise_ratio(ratio: float | np.ndarray) -> NDArray[np.int64]:
    """The header's code for each r/R. It rounds up, so that the constellation is always feasible."""
    code = np.ceil(np.multiply(ratio, RATIO_STEPS))
    return (code + (code / RATIO_STEPS < ratio)).astype(np.int64)


class PowerScale(NamedTuple):
    """Powers from -128 to +128 dB as a field of ``bits`` bits. Code 0 means that the power is not known."""

    bits: int

    def code(self, power: float) -> int:
        decibels = 10 * math.log10(min(max(power, 1e-20), 1e20))
        return min(max(round((decibels + 128) / 256 * 2**self.bits), 1), 2**self.bits - 1)

    def power(self, code: int) -> float | None:
        return 10 ** ((256 * code / 2**self.bits - 128) / 10) if code else None


LEVEL_SCALE, NOISE_SCALE = PowerScale(10), PowerScale(11)


def unwrap_frame(number: int, near: int) -> int:
    """The frame count closest to ``near`` whose low bits are ``number``."""
    return near + (number - near + FRAME_MODULUS // 2) % FRAME_MODULUS - FRAME_MODULUS // 2


class _ControlWord:
    WIDTHS: ClassVar[dict[str, int]]

    @classmethod
    def _bytes(cls) -> int:
        return (_VERSION_BITS + sum(cls.WIDTHS.values())) // 8

    @classmethod
    def symbols(cls) -> int:
        return 2 * (8 * (cls._bytes() + _CRC_BYTES) + convolutional.TAIL_BITS)

    def encode(self, version: int = AIR_VERSION) -> NDArray[np.uint8]:
        """The bits to send as BPSK."""
        word = version
        for name, width in self.WIDTHS.items():
            value = int(getattr(self, name))
            if not 0 <= value < 1 << width:
                raise ValueError(f"{name} must fit in {width} bits, got {value}")
            word = word << width | value
        body = word.to_bytes(self._bytes())
        bits = np.unpackbits(np.frombuffer(body + zlib.crc32(body).to_bytes(_CRC_BYTES), np.uint8))
        return convolutional.encode(bits) ^ _WHITENING[: self.symbols()]

    @classmethod
    def decode(cls, soft: NDArray[np.floating]) -> Self | None:
        """The word in received BPSK values, shape (symbols,), or None if the checksum fails."""
        packed = np.packbits(convolutional.decode(soft * bpsk(_WHITENING[: cls.symbols()]))).tobytes()
        body = packed[:-_CRC_BYTES]
        if zlib.crc32(body) != int.from_bytes(packed[-_CRC_BYTES:]):
            return None
        word, fields = int.from_bytes(body), {}
        for name, width in reversed(cls.WIDTHS.items()):
            word, fields[name] = divmod(word, 1 << width)
        if word != AIR_VERSION:
            raise AirVersionError(f"the other end sends air format {word}, and this release reads {AIR_VERSION}")
        return cls(**fields)


@dataclass(frozen=True)
class Header(_ControlWord):
    """All that the terminal needs to rebuild a burst's constellation. ``length`` is in payload symbols.

    ``level`` is the R^2 that the array expects. The terminal compares it with what arrives, and so can report its
    noise in the array's units, whatever the gains of the two radios. With no bits and no length, the burst is a
    beacon, which ends after the header and serves only that purpose.
    """

    WIDTHS: ClassVar = {"frame": 16, "family": 4, "bits_per_symbol": 4, "ratio_code": 10, "length": 16, "level": 10}

    frame: int
    family: int
    bits_per_symbol: int
    ratio_code: int
    length: int
    level: int = 0


@dataclass(frozen=True)
class Report(_ControlWord):
    """The terminal's acknowledgements: bit k of ``intact`` says that frame ``newest - k`` passed its checksum.

    ``newest`` is the last frame whose header was read, and ``heard`` is 0 until there is one.
    """

    WIDTHS: ClassVar = {"heard": 1, "newest": 16, "intact": REPORT_SPAN, "noise": 11}

    heard: int = 0
    newest: int = 0
    intact: int = 0
    noise: int = 0

    @property
    def noise_variance(self) -> float | None:
        """The terminal's noise power per symbol, in the units of the header's ``level``."""
        return NOISE_SCALE.power(self.noise)

    def after(self, frame: int, intact: bool) -> "Report":
        """This report, with one more frame heard."""
        earlier = self.intact << min((frame - self.newest) % FRAME_MODULUS, REPORT_SPAN)
        return replace(self, heard=1, newest=frame % FRAME_MODULUS, intact=(earlier | intact) % (1 << REPORT_SPAN))

    def acknowledges(self, frame: int) -> bool:
        return bool(self.intact >> (self.newest - frame) % FRAME_MODULUS & 1)
