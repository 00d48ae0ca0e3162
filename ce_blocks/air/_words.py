"""The control words of air format 3, and the reading of a word of either version.

A word of version 3 is as long as its twin of version 2, so a receiver need not know which will come. It may be sent
several times in a row, so that it holds at the SNR of the lowest code rate.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _word_code
from ce_blocks.air.code_rates import CODE_RATES
from ce_blocks.air.control import AIR_VERSION, AirVersionError, Header, Report
from ce_blocks.air.sequences import bpsk

VERSION = 3
MOST_COPIES = 4
TRANSFER_BITS = 9
BOOT_BITS = 12
UNCODED = Fraction(1)
RATES = (UNCODED, *CODE_RATES)
"""What each ``rate_code`` stands for."""

_LENGTH_STEP = 8

Word = TypeVar("Word", Header, Report)


@dataclass(frozen=True)
class HeaderV3(Header):
    """The burst's payload is a ``Message`` at the code rate ``RATES[rate_code]``. The header goes ``copies`` times."""

    WIDTHS: ClassVar = Header.WIDTHS | {
        "family": 3,
        "bits_per_symbol": 3,
        "length": 12,
        "transfer": TRANSFER_BITS,
        "rate_code": 6,
        "copies": 2,
    }

    rate_code: int = 0
    copies: int = 1

    def encode(self, version: int = VERSION) -> NDArray[np.uint8]:
        """Three fields count from 1, and so fit in fewer bits. A beacon has 0 in the first two."""
        fields = vars(self) | {
            "bits_per_symbol": max(self.bits_per_symbol - 1, 0),
            "length": max(self.length // _LENGTH_STEP - 1, 0),
            "copies": self.copies - 1,
        }
        return np.concatenate([_encode(fields, self.WIDTHS, version)] * self.copies)

    @classmethod
    def of(cls, fields: dict[str, int]) -> Self:
        if fields["length"]:
            fields["bits_per_symbol"] += 1
            fields["length"] = (fields["length"] + 1) * _LENGTH_STEP
        fields["copies"] += 1
        return cls._of_fields(fields)


@dataclass(frozen=True)
class ReportV3(Report):
    """If ``uplink_step`` is not 0, the burst ends with a payload, and that is its modulation and code rate."""

    WIDTHS: ClassVar = Report.WIDTHS | {"transfer": TRANSFER_BITS, "boot": BOOT_BITS, "uplink_step": 3}

    uplink_step: int = 0

    def encode(self, version: int = VERSION) -> NDArray[np.uint8]:
        # A transfer that is too wide is that of an array of version 2.
        narrowed = {"boot": self.boot % (1 << BOOT_BITS), "transfer": self.transfer % (1 << TRANSFER_BITS)}
        return _encode(vars(self) | narrowed, self.WIDTHS, version)

    @classmethod
    def of(cls, fields: dict[str, int]) -> Self:
        return cls._of_fields(fields)


def read_word(kind: type[Word], soft: NDArray[np.floating]) -> Word | None:
    """The header or report in the received BPSK values of one or more copies, or None if its checksum fails."""
    if soft.size == kind.symbols():
        return _read_copy(kind, soft)
    with np.errstate(all="ignore"):
        word = _read_copy(kind, _word_code.added_copies(soft, kind.symbols()))
        return word if word is not None and _starts_at_once(word, soft) else None


def _starts_at_once(word: Header | Report, soft: NDArray[np.floating]) -> bool:
    """A false alarm that is one word early adds noise to true copies, and would pass its checksum at the wrong time."""
    matches = soft.reshape(-1, word.symbols()) @ bpsk(word.encode()[: word.symbols()])
    return bool(matches[0] > matches.max() / 2)


def _read_copy(kind: type[Word], soft: NDArray[np.floating]) -> Word | None:
    body = _word_code.checked_body(soft)
    return None if body is None else word_in(body, kind)


def word_in(body: bytes, kind: type[Word]) -> Word:
    version = _word_code.version_of(body)
    if version == AIR_VERSION:
        return kind._of_fields(_fields_in(body, kind.WIDTHS))
    if version != VERSION:
        raise AirVersionError(
            f"the other end sends air format {version}, and this release reads {AIR_VERSION} and {VERSION}"
        )
    twin = HeaderV3 if kind is Header else ReportV3
    return twin.of(_fields_in(body, twin.WIDTHS))  # type: ignore[return-value]


def _fields_in(body: bytes, widths: dict[str, int]) -> dict[str, int]:
    return dict(zip(widths, _word_code.fields_of(body, tuple(widths.values())), strict=True))


def _encode(fields: dict[str, int], widths: dict[str, int], version: int) -> NDArray[np.uint8]:
    return _word_code.encode(((name, fields[name], width) for name, width in widths.items()), version)
