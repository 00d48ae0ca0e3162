"""LDPC decoder: log-likelihood ratios in, message bits out."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from ce_blocks.blocks._code_words import CodeWords
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.coding_tags import LdpcOutcome
from ce_blocks.blocks.tags import BurstEnd, Tag
from ce_blocks.coding import LdpcCode
from ce_blocks.coding._checks import iteration_limit, llr_array


class LdpcDecoder(Block):
    """In: LLRs (n,) or (n, bits_per_symbol). Out: each word's message bits (n,), uint8, then an ``LdpcOutcome``.

    An ``LdpcParameters`` changes the code, until the next one or a ``BurstEnd``. A burst with no code gives the hard
    decisions of its LLRs, then ``LdpcOutcome(0, 0)``. A burst of a hard demapper's labels, uint8, passes through for
    the deframer to read, so that such a demapper can stand in for the soft one.

    >>> bits, outcome = LdpcDecoder(LdpcCode(100, 300)).run([np.full(300, 4.0)])
    >>> bits.shape, outcome
    ((100,), LdpcOutcome(blocks=1, failed_blocks=0))
    """

    def __init__(self, code: LdpcCode | None = None, iterations: int = 25) -> None:
        self._words = CodeWords(code, length=attrgetter("coded_bits"), unit="LLRs")
        self._iteration_limit = iteration_limit(iterations)
        self._blocks = 0
        self._failed_blocks = 0
        self._iterations = 0
        self._passing_labels = False

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tag):
            return self._follow(item)
        if self._words.in_burst and getattr(item, "dtype", None) == np.uint8:
            self._passing_labels = True
            return [item]
        llrs = llr_array(item)
        if llrs.ndim not in (1, 2):
            raise ValueError(f"llrs must have shape (n,) or (n, bits_per_symbol), got shape {llrs.shape}")
        if self._words.in_uncoded_burst:
            return [(llrs.reshape(-1) < 0).view(np.uint8)]
        out: list[Item] = []
        for code, word in self._words.cut(llrs.reshape(-1)):
            result = code.decode(word, self._iteration_limit)
            self._blocks += code.blocks
            self._failed_blocks += result.failed_blocks
            self._iterations += result.iterations
            out += [result.bits, LdpcOutcome(code.blocks, result.failed_blocks)]
        return out

    def _follow(self, tag: Tag) -> list[Item]:
        gave_hard_decisions = self._words.in_uncoded_burst and not self._passing_labels
        self._words.follow(tag)
        if not isinstance(tag, BurstEnd):
            return [tag]
        self._passing_labels = False
        return [LdpcOutcome(0, 0), tag] if gave_hard_decisions else [tag]

    def end_of(self, port: str) -> Iterable[Item]:
        self._words.require_whole("the stream ended")
        return ()

    def status(self) -> dict[str, Any]:
        return {
            "code_blocks": self._blocks,
            "code_block_errors": self._failed_blocks,
            "mean_iterations": self._iterations / max(self._blocks, 1),
        }
