"""The LDPC decoder's inner loops: layered belief propagation on int16, with a row's Z checks in the vector lanes.

A belief is a bit's LLR plus all that its checks say of it. Each column of beliefs is kept in the rotation of the row
that last wrote it, and twice in succession, so that the next row reads its own rotation as one unbroken run.
Lanes beyond Z hold rubbish, which never reaches the others.
"""

import numpy as np

from ce_blocks.coding._lanes import LANES, filled, load, maximum, minimum, store, with_sign
from ce_blocks.maths.jit import helper, kernel, sink, source

_STEPS_PER_NAT = 44
# A column has 30 checks at most, so no belief overflows. A check can overrule the surest LLR.
_MOST_MESSAGE = 1000
_MOST_LLR = 800
_MOST_ROW_EDGES = 19
# The Jacobian logarithm's term log(1 + exp(-x)) is taken as (reach - x)^2 / (4 reach) up to this reach, and 0 beyond.
_REACH = 128
_LOG2_OF_4_REACH = 9


@kernel((source("float32", 2), "int64", "int64", "int64", sink("int16")))
def recover_rate(llrs: np.ndarray, punctured: int, message_bits: int, first_parity: int, word: np.ndarray) -> None:
    """Undo ``match_rate``: sum the LLRs of each bit of ``word``, in whole steps. ``word`` must start at zero."""
    symbols, bits_per_symbol = llrs.shape
    sent_message = message_bits - punctured
    ring = np.zeros(sent_message + word.size - first_parity, np.float32)
    most = np.float32(_MOST_LLR / _STEPS_PER_NAT)
    position = 0
    for bit in range(bits_per_symbol):
        symbol = 0
        while symbol < symbols:
            run = min(symbols - symbol, ring.size - position)
            sums = ring[position : position + run]
            heard = llrs[symbol : symbol + run]
            for i in range(run):
                llr = heard[i, bit]
                sums[i] += np.float32(0) if np.isnan(llr) else min(max(llr, -most), most)
            symbol += run
            position = (position + run) % ring.size
    for sums, steps in ((ring[:sent_message], word[punctured:]), (ring[sent_message:], word[first_parity:])):
        for i in range(sums.size):
            steps[i] = np.int32(np.rint(min(max(sums[i], -most), most) * np.float32(_STEPS_PER_NAT)))
    word[message_bits:first_parity] = _MOST_MESSAGE


@helper
def _box_plus(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How sure the sum of two bits is, from how sure each is. It is zero only if one of them is."""
    low = minimum(first, second)
    slack = filled(_REACH) - maximum(first, second)
    near = maximum(slack + low, filled(0))
    far = maximum(slack - low, filled(0))
    return low - (((near - far) * (near + far)) >> filled(_LOG2_OF_4_REACH))


@helper
def _sureness(lanes: np.ndarray) -> np.ndarray:
    return minimum(with_sign(lanes, lanes), filled(_MOST_MESSAGE))


@helper
def _aligned_zeros(size: int) -> np.ndarray:
    """Lanes that straddle two cache lines take twice as long to store."""
    spare = np.zeros(size + LANES, np.int16)
    start = -(np.int64(spare.ctypes.data) // 2) % LANES
    return spare[start : start + size]


@helper
def _start(column: int, shift: int, rotations: np.ndarray, size: int, width: int) -> int:
    """Where the beliefs of a column begin, for an edge with this shift."""
    ahead = shift - rotations[column]
    return 2 * width * column + (ahead + size if ahead < 0 else ahead)


@kernel((source("int64"), source("int64"), source("int64"), source("int16", 2), "int64", sink("uint8")))
def decode_block(
    row_starts: np.ndarray, columns: np.ndarray, shifts: np.ndarray, word: np.ndarray, iterations: int, bits: np.ndarray
) -> tuple[bool, int]:
    """Decode ``word``, of shape (columns, Z), into its first ``bits``. Gives success, and the iterations it took."""
    size = word.shape[1]
    width = -(-size // LANES) * LANES
    beliefs = _aligned_zeros(word.shape[0] * 2 * width)
    rotations = np.zeros(word.shape[0], np.int64)
    messages = _aligned_zeros(row_starts[-1] * width)
    inputs = _aligned_zeros(_MOST_ROW_EDGES * width)
    before = _aligned_zeros(_MOST_ROW_EDGES * LANES)
    for column in range(word.shape[0]):
        twice = beliefs[2 * width * column :]
        again = twice[size:]
        for i in range(size):
            twice[i] = word[column, i]
        for i in range(size):
            again[i] = word[column, i]

    met = False
    used = 0
    while used < iterations and not met:
        used += 1
        for row in range(row_starts.size - 1):
            first = row_starts[row]
            degree = row_starts[row + 1] - first
            for k in range(degree):
                start = _start(columns[first + k], shifts[first + k], rotations, size, width)
                rotations[columns[first + k]] = shifts[first + k]
                for lane in range(0, width, LANES):
                    own = load(messages, (first + k) * width + lane)
                    store(inputs, k * width + lane, load(beliefs, start + lane) - own)
            # Backwards, so that the second copy of a column overwrites the rubbish after the first.
            for lane in range(width - LANES, -1, -LANES):
                signs = load(inputs, lane)
                others = _sureness(signs)
                for k in range(1, degree):
                    store(before, k * LANES, others)
                    heard = load(inputs, k * width + lane)
                    signs = signs ^ heard
                    if k < degree - 1:
                        others = _box_plus(others, _sureness(heard))
                after = others
                for k in range(degree - 1, -1, -1):
                    heard = load(inputs, k * width + lane)
                    if k == degree - 1:
                        after = _sureness(heard)
                    elif k == 0:
                        others = after
                    else:
                        others = _box_plus(load(before, k * LANES), after)
                        after = _box_plus(after, _sureness(heard))
                    message = with_sign(others, signs ^ heard)
                    store(messages, (first + k) * width + lane, message)
                    start = 2 * width * columns[first + k] + lane
                    store(beliefs, start, heard + message)
                    store(beliefs, start + size, heard + message)

        met = True
        for row in range(row_starts.size - 1):
            for lane in range(0, width, LANES):
                signs = filled(0)
                least = filled(1)
                for edge in range(row_starts[row], row_starts[row + 1]):
                    belief = load(beliefs, _start(columns[edge], shifts[edge], rotations, size, width) + lane)
                    signs = signs ^ belief
                    least = minimum(least, with_sign(belief, belief))
                store(inputs, lane, with_sign(least, signs))
            worst = np.int16(0)
            for i in range(size):
                worst = min(worst, inputs[i])
            if worst < 0:
                met = False
                break

        if met or used == iterations:
            for column in range(-(-bits.size // size)):
                decided = bits[column * size : (column + 1) * size]
                final = beliefs[_start(column, 0, rotations, size, width) :]
                for i in range(decided.size):
                    decided[i] = final[i] < 0
                    met &= final[i] != 0
    return met, used
