"""The soft demapper, beside the exact LLRs and beside the decoder that it feeds."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from ce_blocks.air._carriage import Carriage
from ce_blocks.experiments.bench.rows import Effort, Row, against_peer
from ce_blocks.link._ladder import Ladder
from ce_blocks.maths import bit_llrs, design, fast_llrs
from ce_blocks.simulator.draws import gaussians

_SYMBOLS = 2048
_RATE = Fraction(3, 4)
_MARGIN_DB = 2.0


def llr_rows(effort: Effort) -> Iterator[Row]:
    """One frame a call, of ``rings`` at r/R = 0 and rate 3/4, 2 dB above its threshold."""
    for size in (16, 64, 256):
        fast, exact, decode = _calls(size)
        ours = []
        exact_rates = []
        decoder_rates = []
        # Taking turns exposes all three to the same load from other programs.
        for _ in range(effort.repeats):
            ours.append(_SYMBOLS / 1e6 * effort.calls_per_second(fast))
            exact_rates.append(_SYMBOLS / 1e6 * effort.calls_per_second(exact))
            decoder_rates.append(_SYMBOLS / 1e6 * effort.calls_per_second(decode))
        name = f"fast_llrs, N = {size}"
        yield against_peer(name, values=ours, peer="the LDPC decoder", theirs=decoder_rates, least=1)
        yield against_peer(f"{name}, again", values=ours, peer="bit_llrs", theirs=exact_rates, least=None)


def _calls(size: int) -> tuple[Callable[[], object], ...]:
    """The fast demapper, the exact one and the decoder, each ready to work on the same frame."""
    rng = np.random.default_rng(size)
    constellation = design(size, 0, "rings")
    carriage = Carriage.of(_SYMBOLS, size, _RATE)
    code = carriage.code
    (threshold_db,) = Ladder("rings", [size], [_RATE], _SYMBOLS, least_bits_per_symbol=0).thresholds_db(ratio_code=0)
    variance = 10 ** (-(threshold_db + _MARGIN_DB) / 10)
    labels = carriage.encode(rng.integers(2, size=code.message_bits, dtype=np.uint8))
    symbols = (constellation.points[labels] + variance**0.5 * gaussians(rng, (_SYMBOLS,))).astype(np.complex64)
    fast = partial(fast_llrs, symbols, constellation, variance)
    return fast, partial(bit_llrs, symbols, constellation, variance), partial(code.decode, fast().reshape(-1))
