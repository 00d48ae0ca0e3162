"""The terminal's burst: its waveform, and what the array's filter makes of its known symbols."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import pulses
from ce_blocks.air._solver import solve_burst
from ce_blocks.air._turned import EDGE_SYMBOLS, RUN_OUT_SYMBOLS, SPLICE_SYMBOLS, spliced, turned, word_waveform
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.waveform_figures import received_symbols
from ce_blocks.maths._jit import only_if

_PAYLOAD_GAIN = 0.85
PAYLOAD_EVM_DB = -9.5
"""One antenna has no room to turn slowly, so a shaped payload gives up its EVM for a clean spectrum."""

_NO_PAYLOAD = np.empty(0, np.complex64)


def waveform(layout: FrameLayout, signs: np.ndarray, payload: np.ndarray = _NO_PAYLOAD) -> NDArray[np.complex64]:
    """Shape (1, n), at unit amplitude: BPSK words with these ``signs``, and then any ``payload`` symbols."""
    step = layout.samples_per_symbol
    if not layout._turned:
        symbols = np.concatenate([signs, payload]) if payload.size else signs
        return pulses.hold(symbols[np.newaxis], step)
    words = word_waveform(signs, step)[np.newaxis]
    if not payload.size:
        return words
    return _with_shaped_payload(words, signs, payload, step)


@only_if("_turned")
def _with_shaped_payload(words: np.ndarray, signs: np.ndarray, payload: np.ndarray, step: int) -> NDArray[np.complex64]:
    start = signs.size - RUN_OUT_SYMBOLS - SPLICE_SYMBOLS
    # The solver starts a little earlier still, so that the part which is used has no edge.
    targets = _PAYLOAD_GAIN * turned(np.concatenate([signs, payload]))[np.newaxis, start - EDGE_SYMBOLS :]
    solved = solve_burst(np.ones((1, 1, 1)), np.zeros(1), targets, step, evm_db=PAYLOAD_EVM_DB).samples
    return spliced(words[:, : (start + SPLICE_SYMBOLS) * step], solved[:, EDGE_SYMBOLS * step :], step)


def word_corrections(signs: np.ndarray, samples_per_symbol: int) -> NDArray[np.complex64]:
    """A turned word's symbols leak into their neighbours. Each symbol that is read, times its factor, is clean BPSK."""
    matched = pulses.receive_filter("shaped", samples_per_symbol)
    heard = received_symbols(word_waveform(signs, samples_per_symbol), matched, samples_per_symbol)
    return (turned(signs) / heard).astype(np.complex64)
