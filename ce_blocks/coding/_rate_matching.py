"""Rate matching and the bit interleaver, each way.

The ring is a code word without its punctured bits, at the start, and its filler bits, from ``message_bits`` up to
``first_parity``. Bits are read round the ring into the highest bit of every label, then into the next, and so on.
"""

import numpy as np

from ce_blocks.maths.jit import helper, kernel, sink, source

_CERTAIN = np.float32(1e4)


@helper
def _copy(values: np.ndarray, room: np.ndarray) -> None:
    """Copy as many as fit."""
    for i in range(min(values.size, room.size)):
        room[i] = values[i]


@kernel((source("uint8"), "int64", "int64", "int64", sink("uint8", 2)))
def match_rate(word: np.ndarray, punctured: int, message_bits: int, first_parity: int, labels: np.ndarray) -> None:
    """Fill ``labels``, of shape (symbols, bits_per_symbol), from ``word``."""
    symbols, bits_per_symbol = labels.shape
    sent = np.empty(labels.size, np.uint8)
    sent_message = message_bits - punctured
    for start in range(0, sent.size, sent_message + word.size - first_parity):
        _copy(word[punctured:message_bits], sent[start:])
        _copy(word[first_parity:], sent[start + sent_message :])
    for bit in range(bits_per_symbol):
        plane = sent[bit * symbols :]
        for symbol in range(symbols):
            labels[symbol, bit] = plane[symbol]


@helper
def _add(llrs: np.ndarray, sums: np.ndarray) -> None:
    """Add as many as fit."""
    for i in range(min(llrs.size, sums.size)):
        sums[i] += np.float32(0) if np.isnan(llrs[i]) else min(max(llrs[i], -_CERTAIN), _CERTAIN)


@kernel((source("float32", 2), "int64", "int64", "int64", sink("float32")))
def recover_rate(llrs: np.ndarray, punctured: int, message_bits: int, first_parity: int, word: np.ndarray) -> None:
    """Undo ``match_rate``: give each bit of ``word`` the sum of its LLRs, made finite. ``word`` must start at zero."""
    symbols, bits_per_symbol = llrs.shape
    heard = np.empty(llrs.size, np.float32)
    for bit in range(bits_per_symbol):
        plane = heard[bit * symbols :]
        for symbol in range(symbols):
            plane[symbol] = llrs[symbol, bit]
    sent_message = message_bits - punctured
    for start in range(0, heard.size, sent_message + word.size - first_parity):
        _add(heard[start:], word[punctured:message_bits])
        _add(heard[start + sent_message :], word[first_parity:])
    word[message_bits:first_parity] = _CERTAIN
