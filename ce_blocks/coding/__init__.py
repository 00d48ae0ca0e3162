"""Error-correcting codes: bits and LLRs in, bits out."""

from ce_blocks.coding._ldpc import LdpcCode, LdpcResult
from ce_blocks.coding._mother_code import LdpcMotherCode

__all__ = ["LdpcCode", "LdpcMotherCode", "LdpcResult"]
