"""How far the symbols that the terminals get lie from their targets."""

import math

import numpy as np

from ce_blocks.air._solver.transforms import PLANES
from ce_blocks.maths.jit import kernel, sink

_MOST_LOST_FOR_MEAN = 0.6
_MOST_LOST_FOR_PEAK = 0.25


@kernel((PLANES, PLANES, PLANES, sink("float64")), reorder_sums=True)
def judge(received: np.ndarray, targets: np.ndarray, weights: np.ndarray, evm_db: np.ndarray) -> tuple[float, float]:
    """Fill ``evm_db`` with each user's EVM, after the real gain that fits best.

    Return the highest mean error and the highest single one, both in dB over the user's mean power. Those two leave
    out the symbols at a burst's ends that the channel's delays put out of reach, since no further step helps them.
    """
    highest_mean = 1e-10
    highest_peak = 1e-10
    for user in range(evm_db.size):
        match = 0.0
        wanted = 1e-30
        counted = 0
        for symbol in range(received.shape[2]):
            if weights[user, 0, symbol] > 0:
                for part in range(2):
                    match += received[user, part, symbol] * targets[user, part, symbol]
                    wanted += targets[user, part, symbol] * targets[user, part, symbol]
                counted += 1
        gain = max(match, 0.0) / wanted
        signal = gain * gain * wanted + 1e-30
        everywhere = 1e-30
        within_reach = 0.0
        peak = 0.0
        for symbol in range(received.shape[2]):
            if weights[user, 0, symbol] == 0:
                continue
            in_phase = received[user, 0, symbol] - gain * targets[user, 0, symbol]
            quadrature = received[user, 1, symbol] - gain * targets[user, 1, symbol]
            error = in_phase * in_phase + quadrature * quadrature
            everywhere += error
            if weights[user, 1, symbol] < _MOST_LOST_FOR_MEAN:
                within_reach += error
            if weights[user, 1, symbol] < _MOST_LOST_FOR_PEAK:
                peak = max(peak, error)
        evm_db[user] = 10 * math.log10(everywhere / signal + 1e-10)
        highest_mean = max(highest_mean, within_reach / signal)
        highest_peak = max(highest_peak, peak * counted / signal)
    return 10 * math.log10(highest_mean), 10 * math.log10(highest_peak)
