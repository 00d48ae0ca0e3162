"""What the LDPC encoder and decoder share: which code is in force, and the word that is still coming in."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.blocks.coding_tags import LdpcParameters
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Tag
from ce_blocks.coding import LdpcCode


class PartWordError(ValueError):
    """A word was cut short. What had come of it is dropped, so the block can go on."""


class CodeWords:
    """Cuts a stream into words of ``length(code)`` values. ``unit`` names those values in errors."""

    def __init__(self, code: LdpcCode | None, length: Callable[[LdpcCode], int], unit: str) -> None:
        if code is not None and not isinstance(code, LdpcCode):
            raise ValueError(f"code must be an LdpcCode or None, got {code!r}")
        self.code = code
        self._usual_code = code
        self._length = length
        self._unit = unit
        self.in_burst = False
        self._pieces: list[NDArray[Any]] = []
        self._held = 0

    @property
    def in_uncoded_burst(self) -> bool:
        return self.in_burst and self.code is None

    def follow(self, tag: Tag) -> None:
        if isinstance(tag, LdpcParameters):
            code = LdpcCode(tag.message_bits, tag.coded_bits, tag.bits_per_symbol)
            if code != self.code:
                self.require_whole("the code changed")
            self.code = code
        elif isinstance(tag, BurstStart):
            self.require_whole("a burst started")
            self.in_burst = True
        elif isinstance(tag, BurstEnd):
            self.require_whole("a burst ended")
            self.in_burst = False
            self.code = self._usual_code

    def require_whole(self, event: str) -> None:
        if self.code is not None and self._held:
            held = self._held
            self._pieces = []
            self._held = 0
            raise PartWordError(
                f"{event} in the middle of a word, after {held} of its {self._length(self.code)} {self._unit}"
            )

    def cut(self, values: NDArray[Any]) -> list[tuple[LdpcCode, NDArray[Any]]]:
        """The words that ``values``, of shape (n,), complete, each with its code. The rest is kept for the next."""
        if not values.size:
            return []
        if self.code is None:
            raise ValueError(f"{self._unit} came before a code: give one, or send an LdpcParameters")
        length = self._length(self.code)
        if self._pieces and self._held + values.size >= length:
            values = np.concatenate([*self._pieces, values])
            self._pieces = []
            self._held = 0
        whole = values.size - values.size % length
        if whole < values.size:
            self._pieces.append(values[whole:].copy())  # The sender may reuse its array.
            self._held += values.size - whole
        return [(self.code, word) for word in values[:whole].reshape(-1, length)]
