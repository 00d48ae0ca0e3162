"""LDPC encoder: message bits in, coded bits out."""

from collections.abc import Iterable
from operator import attrgetter

import numpy as np

from ce_blocks.blocks._code_words import CodeWords
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Tag
from ce_blocks.coding import LdpcCode
from ce_blocks.coding._checks import bit_vector


class LdpcEncoder(Block):
    """In: bits (n,), uint8. Out: the code's ``coded_bits``, uint8, for every ``message_bits`` that come in.

    An ``LdpcParameters`` changes the code, until the next one or a ``BurstEnd``. In a burst with no code, the bits
    pass unchanged.

    >>> [word.shape for word in LdpcEncoder(LdpcCode(100, 300)).run([np.ones(200, np.uint8)])]
    [(300,), (300,)]
    """

    def __init__(self, code: LdpcCode | None = None) -> None:
        self._words = CodeWords(code, length=attrgetter("message_bits"), unit="bits")

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, Tag):
            self._words.follow(item)
            return [item]
        bits = bit_vector("bits", item)
        if self._words.in_uncoded_burst:
            return [np.array(bits)]
        return [code.encode(word) for code, word in self._words.cut(bits)]

    def end_of(self, port: str) -> Iterable[Item]:
        self._words.require_whole("the stream ended")
        return ()
