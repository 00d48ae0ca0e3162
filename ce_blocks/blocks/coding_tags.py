"""The tags of air format 3: of a coded link, and of a payload on the uplink."""

from dataclasses import dataclass

import numpy as np

from ce_blocks.air.control import Report, _ReportFields
from ce_blocks.blocks.tags import Tag


@dataclass(frozen=True)
class LdpcParameters(Tag):
    """The code for what follows, as the arguments of ``LdpcCode``. Before a ``BurstStart``, it is for that burst."""

    message_bits: int
    coded_bits: int
    bits_per_symbol: int = 1


@dataclass(frozen=True)
class LdpcOutcome(Tag):
    """Of the ``blocks`` that made up the bits before this tag, ``failed_blocks`` did not meet their parity checks."""

    blocks: int
    failed_blocks: int


@dataclass(frozen=True)
class SymbolNoise(Tag):
    """The variance of the complex noise on the symbols that follow, in units of R^2."""

    variance: float


@dataclass(frozen=True)
class LdpcRate(Tag):
    """The code rate for the ``Selection`` that follows. They need an R^2 of ``threshold_db`` over the noise.

    Before a silent selection, it is the safest rate, which was still not worth sending.
    """

    numerator: int
    denominator: int
    threshold_db: float = 0.0


@dataclass(frozen=True)
class PayloadFormat(Tag):
    """The burst that follows is of air format 3. These are the header's fields ``rate_code`` and ``copies``."""

    rate_code: int
    header_copies: int = 1


@dataclass(frozen=True, eq=False)
class UplinkPayload(Tag):
    """The ``symbols``, shape (n,), of one uplink payload, with the report's ``step``. A receiver adds their noise."""

    step: int
    symbols: np.ndarray
    noise_variance: float = 0.0


@dataclass(frozen=True)
class UplinkReport(_ReportFields, Tag):
    """The array's acknowledgements of the uplink's payloads, in the fields of a ``Report``."""

    @property
    def report(self) -> Report:
        """The same fields as a ``Report``."""
        return Report(**vars(self))
