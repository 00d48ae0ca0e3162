"""The LDPC code of 5G NR for a message of any length, at any rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.coding._checks import bit_vector, iteration_limit, llr_array
from ce_blocks.coding._decoder_kernels import decode_block
from ce_blocks.coding._encoder_kernels import add_parity
from ce_blocks.coding._mother_code import LdpcMotherCode
from ce_blocks.coding._rate_matching import match_rate, recover_rate
from ce_blocks.coding._segmentation import Plan, plan
from ce_blocks.maths import checks

_MOST_CODED_BITS = 1 << 24


class LdpcResult(NamedTuple):
    """The decoded ``bits``, the code blocks that failed, and the ``iterations`` of all the blocks together.

    A block that failed still gives its best guess at each bit.
    """

    bits: NDArray[np.uint8]
    failed_blocks: int
    iterations: int


@dataclass(frozen=True)
class LdpcCode:
    """Turns ``message_bits`` into ``coded_bits``, interleaved for labels of ``bits_per_symbol``.

    The base graphs, segmentation, rate matching and interleaver are those of 3GPP TS 38.212, without its checksums.
    ``docs/ldpc.md`` gives the exact format.

    >>> code = LdpcCode(message_bits=100, coded_bits=200)
    >>> bits = np.arange(100, dtype=np.uint8) % 2
    >>> llrs = 4.0 - 8.0 * code.encode(bits)
    >>> llrs[:5] *= -1
    >>> result = code.decode(llrs)
    >>> np.array_equal(result.bits, bits), result.failed_blocks
    (True, 0)
    """

    message_bits: int
    coded_bits: int
    bits_per_symbol: int = 1

    def __post_init__(self) -> None:
        self._keep_integer("message_bits", 8, _MOST_CODED_BITS)
        self._keep_integer("coded_bits", self.message_bits, _MOST_CODED_BITS)
        self._keep_integer("bits_per_symbol", 1, 16)
        if self.coded_bits % self.bits_per_symbol:
            raise ValueError(
                f"coded_bits must be a multiple of bits_per_symbol, {self.bits_per_symbol}, got {self.coded_bits}"
            )
        self._plan()  # It refuses a rate so near 1 that one of the blocks would pass it.

    def _keep_integer(self, name: str, low: int, high: int) -> None:
        object.__setattr__(self, name, checks.integer(name, getattr(self, name), low, high))

    def _plan(self) -> Plan:
        return plan(self.message_bits, self.coded_bits, self.bits_per_symbol)

    @property
    def blocks(self) -> int:
        """How many code blocks the message is cut into."""
        return len(self._plan().segments)

    @property
    def mother_code(self) -> LdpcMotherCode:
        """The base graph and lifting size of every block."""
        return self._plan().mother

    def encode(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """Shape (message_bits,) to (coded_bits,). Each ``bits_per_symbol`` in turn make a label, highest bit first."""
        return np.concatenate(list(self._encode_blocks(bit_vector("bits", bits, self.message_bits))))

    def _encode_blocks(self, message: NDArray[np.uint8]) -> Iterator[NDArray[np.uint8]]:
        """The coded bits of each block in turn. Each block has whole labels."""
        mother, segments = self._plan()
        for segment in segments:
            word = np.zeros(segment.shape, np.uint8)
            flat = word.reshape(-1)
            flat[: segment.message_bits] = message[segment.message]
            add_parity(*segment.graph, word)
            labels = np.empty((segment.symbols.stop - segment.symbols.start, self.bits_per_symbol), np.uint8)
            match_rate(flat, segment.punctured_bits, segment.message_bits, mother.message_bits, labels)
            yield labels.reshape(-1)

    def decode(self, llrs: ArrayLike, iterations: int = 25) -> LdpcResult:
        """Decode ``llrs``, log(P(0) / P(1)) of shape (coded_bits,), with at most ``iterations`` for each block.

        An LLR may be infinite. NaN says nothing about its bit, like 0.
        """
        iterations = iteration_limit(iterations)
        llrs = llr_array(llrs)
        if llrs.shape != (self.coded_bits,):
            raise ValueError(f"llrs must have shape ({self.coded_bits},), got shape {llrs.shape}")
        labels = llrs.reshape(-1, self.bits_per_symbol)
        mother, segments = self._plan()
        bits = np.empty(self.message_bits, np.uint8)
        failed_blocks = 0
        all_iterations = 0
        for segment in segments:
            word = np.zeros(segment.shape, np.float32)
            heard = labels[segment.symbols]
            recover_rate(heard, segment.punctured_bits, segment.message_bits, mother.message_bits, word.reshape(-1))
            decoded, used = decode_block(*segment.graph, word, iterations, bits[segment.message])
            all_iterations += used
            if not decoded:
                failed_blocks += 1
        return LdpcResult(bits, failed_blocks, all_iterations)
