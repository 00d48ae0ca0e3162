"""The waveforms of air format 4's downlink bursts, put together from solved parts and tones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _tones
from ce_blocks.air._turned import EDGE_SYMBOLS, RUN_OUT_SYMBOLS, SPLICE_SYMBOLS, spliced, word_waveform
from ce_blocks.air.sequences import PREAMBLE, bpsk, known_bits

Shape = Callable[[NDArray[np.complex64]], NDArray[np.complex64]]
"""From precoded symbols (M, n), not yet turned, to their samples."""

_IDLE = bpsk(known_bits("idle", 2 * _tones.GUARD_SYMBOLS))


def downlink(
    symbols: NDArray[np.complex64], shape: Shape, sounded: range, number: int, step: int
) -> NDArray[np.complex64]:
    """A burst of precoded ``symbols`` (M, n), with its edges. They open with the preamble.

    The symbols that are ``sounded`` give way to the tones of sounding ``number``, with their guards. ``step`` is the
    number of samples a symbol.
    """
    idle = symbols[:, 0] * bpsk(PREAMBLE[:1])  # what each antenna sends for the point 1
    edge = np.outer(idle, _IDLE[:EDGE_SYMBOLS])
    if not sounded:
        return shape(np.concatenate([edge, symbols, edge], axis=1))
    guards = np.outer(idle, _IDLE)
    samples = shape(np.concatenate([edge, symbols[:, : sounded.start], guards, symbols[:, sounded.stop :], edge], 1))
    run_out = RUN_OUT_SYMBOLS + SPLICE_SYMBOLS
    span = range(RUN_OUT_SYMBOLS - _tones.GUARD_SYMBOLS, len(sounded) + run_out)
    tones = _tones.waveform(len(idle), number, span, step) * np.abs(idle[0])
    first_guard = EDGE_SYMBOLS + sounded.start
    before = samples[:, : (first_guard + run_out) * step]
    after = samples[:, (first_guard + _tones.GUARD_SYMBOLS + RUN_OUT_SYMBOLS) * step :]
    return spliced(spliced(before, tones, step), after, step)


def blind_beacon(symbols: NDArray[np.complex64], step: int) -> NDArray[np.complex64]:
    """A ``Shape`` for BPSK and an unknown channel. All antennas send one waveform, which any flat channel keeps."""
    signs = np.sign((symbols[0] * symbols[0, 0].conjugate()).real)
    return np.outer(symbols[:, 0], word_waveform(signs, step))
