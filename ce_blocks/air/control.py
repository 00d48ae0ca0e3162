"""The control words of air format 2: the downlink header, and the uplink report and feedback.

They survive far deeper fades than an uncoded payload, so a weak frame is still a found frame.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _word_code

AIR_VERSION = 2
FRAME_MODULUS = 1 << 16
RATIO_STEPS = 1023
REPORT_SPAN = 24
TRANSFER_BITS = 11
BOOT_BITS = 13

RATIOS = np.arange(RATIO_STEPS + 1) / RATIO_STEPS

_PATH_STEPS = 511
_PATH_ZERO = 512
"""Feedback sends the I or Q of a path as a code, up to ``_PATH_STEPS`` either side of this one."""


class AirVersionError(ValueError):
    """A control word with a good checksum came from another version of the air format."""


def quantise_ratio(ratio: float | np.ndarray) -> Any:
    """The header's code for each r/R. It rounds up, so that the constellation is always feasible."""
    return RATIOS.searchsorted(ratio)


def quantise_power(power: float) -> int:
    """The code for a power, in quarters of a dB from -128 dB. Code 0 is kept to mean that it is not known."""
    decibels = 10 * math.log10(min(max(power, 1e-20), 1e20))
    return min(max(round(4 * (decibels + 128)), 1), 1023)


def power_of(code: int) -> float | None:
    """The power that a code from ``quantise_power`` stands for, or None if it is not known."""
    return 10 ** ((code / 4 - 128) / 10) if code else None


def unwrap_frame(number: int, near: int) -> int:
    """The frame count closest to ``near`` whose low bits are ``number``."""
    return near + (number - near + FRAME_MODULUS // 2) % FRAME_MODULUS - FRAME_MODULUS // 2


def _decode(soft: NDArray[np.floating], widths: tuple[int, ...]) -> list[int] | None:
    """The values of the fields of a word of version 2, or None if its checksum fails."""
    body = _word_code.checked_body(soft)
    if body is None:
        return None
    if (version := _word_code.version_of(body)) != AIR_VERSION:
        raise AirVersionError(f"the other end sends air format {version}, where {AIR_VERSION} is expected")
    return _word_code.fields_of(body, widths)


class _ControlWord:
    WIDTHS: ClassVar[dict[str, int]]

    @classmethod
    @cache
    def symbols(cls) -> int:
        return _word_code.symbols(cls.WIDTHS.values())

    @classmethod
    def _of_fields(cls, fields: dict[str, int]) -> Self:
        """As ``cls(**fields)`` for all the fields in their order, but a frozen dataclass sets each one slowly."""
        word = object.__new__(cls)
        vars(word).update(fields)
        return word

    def _with(self, **changes: int) -> Self:
        return self._of_fields(vars(self) | changes)

    def encode(self, version: int = AIR_VERSION) -> NDArray[np.uint8]:
        """The bits to send as BPSK."""
        return _word_code.encode(zip(self.WIDTHS, vars(self).values(), self.WIDTHS.values(), strict=True), version)

    @classmethod
    def decode(cls, soft: NDArray[np.floating]) -> Self | None:
        """The word in received BPSK values, shape (symbols,), or None if the checksum fails."""
        values = _decode(soft, tuple(cls.WIDTHS.values()))
        return None if values is None else cls(*values)


class FeedbackFormat:
    """The words in which the terminal returns a sounding, in parts of up to 8 antennas.

    A word holds the sounding's number, the part's index, a level, and the I and Q of that part's paths. The level is
    the power of the sounding's largest I or Q, and each is sent in 511 steps either way up to that.
    """

    def __init__(self, antennas: int) -> None:
        self.antennas = antennas
        self.paths = min(antennas, 8)
        self.parts = math.ceil(antennas / 8)
        self._widths = (8, 8, 10) + (10, 10) * self.paths
        self.symbols = _word_code.symbols(self._widths) if antennas else 0

    def encode(self, number: int, h: NDArray[np.complex128]) -> list[NDArray[np.uint8]]:
        """One word for each part of ``h``, shape (M,)."""
        iq = [value for path in h.tolist() for value in (path.real, path.imag)]
        iq += [0.0] * (2 * (-h.size % self.paths))
        if len(iq) != 2 * self.paths * self.parts:
            raise ValueError(f"h must have a path for each of the {self.antennas} antennas, got {h.size}")
        largest = max(map(abs, iq))
        level = min(quantise_power(largest * largest) + 1, 1023)
        step = self._step(level)
        if largest > (limit := _PATH_STEPS * step):
            iq = [min(max(value, -limit), limit) for value in iq]
        codes = [_PATH_ZERO + round(value / step) for value in iq]
        words = []
        for part in range(self.parts):
            values = (number, part, level, *codes[2 * self.paths * part : 2 * self.paths * (part + 1)])
            words.append(_word_code.encode(zip(repeat("feedback"), values, self._widths, strict=False), AIR_VERSION))
        return words

    def decode(self, soft: NDArray[np.floating]) -> tuple[int, int, NDArray[np.complex128]] | None:
        """The sounding's number, the first antenna of this part, and the paths from that antenna on."""
        values = _decode(soft, self._widths)
        return None if values is None else self._contents(values)

    def _contents(self, values: list[int]) -> tuple[int, int, NDArray[np.complex128]] | None:
        number, part, level, *codes = values
        if part >= self.parts:
            return None
        step = self._step(level)
        first = part * self.paths
        iq = [(code - _PATH_ZERO) * step for code in codes[: 2 * (self.antennas - first)]]
        return number, first, np.array(iq).view(np.complex128)

    @staticmethod
    def _step(level: int) -> float:
        return math.sqrt(power_of(level) or 0) / _PATH_STEPS


@dataclass(frozen=True)
class Header(_ControlWord):
    """All that the terminal needs to rebuild a burst's constellation. ``length`` is in payload symbols.

    ``level`` is the R^2 that the array expects. The terminal compares it with what arrives, and so can report its
    noise in the array's units, whatever the gains of the two radios. With no bits and no length, the burst is a
    beacon, which has no payload. ``sounding`` is the number of the sounding that follows the header, or 0.
    ``transfer`` names the byte stream, which starts again under a new name when either end has been restarted.
    """

    WIDTHS: ClassVar = {
        "frame": 16,
        "family": 4,
        "bits_per_symbol": 4,
        "ratio_code": 10,
        "length": 16,
        "level": 10,
        "sounding": 8,
        "sounding_scale": 3,
        "pulse": 2,
        "transfer": TRANSFER_BITS,
    }

    frame: int
    family: int
    bits_per_symbol: int
    ratio_code: int
    length: int
    level: int = 0
    sounding: int = 0
    sounding_scale: int = 0
    pulse: int = 0
    transfer: int = 0


@dataclass(frozen=True)
class _ReportFields:
    """They stand apart from ``Report`` so that a tag can carry them too."""

    heard: int = 0
    newest: int = 0
    intact: int = 0
    noise: int = 0
    feedback: int = 0
    transfer: int = 0
    boot: int = 0


@dataclass(frozen=True)
class Report(_ReportFields, _ControlWord):
    """The terminal's acknowledgements: bit k of ``intact`` says that frame ``newest - k`` passed its checksum.

    ``newest`` is the last frame whose header was read, and ``heard`` is 0 until there is one.
    ``feedback`` is 1 if a feedback word follows. ``transfer`` is the stream that the frames belong to, and ``boot``
    is drawn when the terminal starts.
    """

    WIDTHS: ClassVar = {
        "heard": 1,
        "newest": 16,
        "intact": REPORT_SPAN,
        "noise": 10,
        "feedback": 1,
        "transfer": TRANSFER_BITS,
        "boot": BOOT_BITS,
    }

    @property
    def noise_variance(self) -> float | None:
        """The terminal's noise power per symbol, in the units of the header's ``level``."""
        return power_of(self.noise)

    def after(self, frame: int, intact: bool, transfer: int = 0) -> "Report":
        """This report, with one more frame heard."""
        known = self.intact if transfer == self.transfer else 0
        frames_on = (frame - self.newest) % FRAME_MODULUS
        earlier = known << min(frames_on, REPORT_SPAN)
        bits = (earlier | int(intact)) % (1 << REPORT_SPAN)
        return self._with(heard=1, newest=frame % FRAME_MODULUS, intact=bits, transfer=transfer)

    def _verdicts_since(self, newest: int) -> tuple[int, int]:
        """How many frames it has beyond a report whose newest was this one, and how many of those are intact."""
        frames = min((self.newest - newest) % FRAME_MODULUS, REPORT_SPAN)
        return frames, (self.intact % (1 << frames)).bit_count()

    def acknowledges(self, frame: int) -> bool:
        age = (self.newest - frame) % FRAME_MODULUS
        return bool((self.intact >> age) & 1)
