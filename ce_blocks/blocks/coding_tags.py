"""The tags of a coded link."""

from dataclasses import dataclass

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
