"""The LDPC decoder's inner loops: layered sum-product on int16, with a row's Z checks in the vector lanes.

A belief is a bit's LLR plus all that its checks say of it. Each column of beliefs is kept in the rotation of the row
that last wrote it, with its first vector repeated after its end, so that a vector can be read from any place in it.
Lanes beyond Z hold rubbish, which never reaches the others. Unsigned indices let Numba vectorise the plain loops.
"""

from typing import NamedTuple

import numpy as np

from ce_blocks.coding._lanes import LANES, filled, load, maximum, minimum, store, with_sign
from ce_blocks.maths.jit import helper, kernel, sink, source

_STEPS_PER_NAT = 44
# A column has 30 checks at most, so no belief overflows. A check can overrule the surest LLR.
_MOST_MESSAGE = 1000
_MOST_LLR = np.float32(800)
_MOST_ROW_EDGES = 19
# The Jacobian logarithm's term log(1 + exp(-x)) is taken as (reach - x)^2 / (4 reach) up to this reach, and 0 beyond.
_REACH = 128
_LOG2_OF_4_REACH = 9
# A block is given up while its progress, in nats, is below this and has stopped growing by this factor.
_HOPELESS_NATS = 1.5
_LEAST_GROWTH = 1.02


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


class _State(NamedTuple):
    """A block's working memory. ``width`` is Z (``size``) rounded up to whole vectors. The last three are one row's."""

    size: int
    width: int
    beliefs: np.ndarray
    rotations: np.ndarray
    messages: np.ndarray
    before: np.ndarray
    after: np.ndarray
    signs: np.ndarray


@helper
def _aligned(size: int) -> np.ndarray:
    """An empty array whose vectors do not straddle two cache lines."""
    spare = np.empty(size + LANES, np.int16)
    start = -(np.int64(spare.ctypes.data) // 2) % LANES
    return spare[start : start + size]


@helper
def _first_state(word: np.ndarray, edges: int) -> _State:
    columns, size = word.shape
    width = -(-size // LANES) * LANES
    beliefs = _aligned(columns * (width + LANES))
    for column in range(columns):
        start = column * (width + LANES)
        for i in range(np.uint64(size)):
            steps = np.rint(word[column, i] * np.float32(_STEPS_PER_NAT))
            beliefs[np.uint64(start) + i] = np.int32(min(max(steps, -_MOST_LLR), _MOST_LLR))
        store(beliefs, start + size, load(beliefs, start))
    messages = _aligned(edges * width)
    messages[:] = 0
    before = _aligned((_MOST_ROW_EDGES + 1) * width)
    return _State(size, width, beliefs, np.zeros(columns, np.int64), messages, before, _aligned(width), _aligned(width))


@helper
def _locate(state: _State, column: int, shift: int) -> tuple[int, int]:
    """For an edge with this shift: where the column's belief for lane 0 is, and the lane at which it wraps round."""
    ahead = shift - state.rotations[column]
    if ahead < 0:
        ahead += state.size
    return column * (state.width + LANES) + ahead, state.size - ahead


@helper
def _beliefs(state: _State, location: tuple[int, int], lane: int) -> np.ndarray:
    start, wrap = location
    return load(state.beliefs, lane + (start if lane < wrap else start - state.size))


@helper
def _listen(state: _State, columns: np.ndarray, shifts: np.ndarray, first: int, stop: int) -> None:
    """Replace a row's last messages with what it hears: the beliefs without those messages.

    ``before`` gets, for each edge, how sure the sum of the edges before it is. ``signs`` gets the whole sum's sign.
    """
    width = state.width
    for edge in range(first, stop):
        location = _locate(state, columns[edge], shifts[edge])
        place = (edge - first) * width
        for lane in range(0, width, LANES):
            heard = _beliefs(state, location, lane) - load(state.messages, edge * width + lane)
            store(state.messages, edge * width + lane, heard)
            sureness = _sureness(heard)
            signs = heard
            if edge > first:
                signs = signs ^ load(state.signs, lane)
                sureness = _box_plus(sureness, load(state.before, place + lane))
            store(state.signs, lane, signs)
            store(state.before, place + width + lane, sureness)


@helper
def _answer(state: _State, columns: np.ndarray, shifts: np.ndarray, first: int, stop: int) -> None:
    """Tell each bit of a row what the row's other bits say of it."""
    width = state.width
    for edge in range(stop - 1, first - 1, -1):
        start = columns[edge] * (width + LANES)
        place = (edge - first) * width
        for lane in range(0, width, LANES):
            heard = load(state.messages, edge * width + lane)
            if edge == stop - 1:
                others = load(state.before, place + lane)
                store(state.after, lane, _sureness(heard))
            elif edge == first:
                others = load(state.after, lane)
            else:
                after = load(state.after, lane)
                others = _box_plus(load(state.before, place + lane), after)
                store(state.after, lane, _box_plus(after, _sureness(heard)))
            message = with_sign(others, load(state.signs, lane) ^ heard)
            store(state.messages, edge * width + lane, message)
            store(state.beliefs, start + lane, heard + message)
        store(state.beliefs, start + state.size, load(state.beliefs, start))
        state.rotations[columns[edge]] = shifts[edge]


@helper
def _breaks_a_check(state: _State, row_starts: np.ndarray, columns: np.ndarray, shifts: np.ndarray) -> bool:
    """A check on a bit of which nothing is known is not broken. Above rate 22/23, some parity stays unknown."""
    for row in range(row_starts.size - 1):
        for lane in range(0, state.width, LANES):
            signs = filled(0)
            known = filled(1)
            for edge in range(row_starts[row], row_starts[row + 1]):
                beliefs = _beliefs(state, _locate(state, columns[edge], shifts[edge]), lane)
                signs = signs ^ beliefs
                known = minimum(known, with_sign(beliefs, beliefs))
            store(state.signs, lane, with_sign(known, signs))
        either = np.int16(0)
        for i in range(state.size):
            either |= state.signs[i]
        if either < 0:
            return True
    return False


@helper
def _decide(state: _State, bits: np.ndarray) -> bool:
    """Fill in ``bits``, and tell whether something is known of each."""
    known = True
    for column in range(-(-bits.size // state.size)):
        for lane in range(0, state.width, LANES):
            store(state.signs, lane, _beliefs(state, _locate(state, column, 0), lane))
        start = column * state.size
        for i in range(np.uint64(min(state.size, bits.size - start))):
            bits[np.uint64(start) + i] = state.signs[i] < 0
            known &= state.signs[i] != 0
    return known


@helper
def _progress(state: _State) -> float:
    """The mean size of the beliefs of the two punctured columns, in nats. They have the most checks."""
    total = 0
    for column in range(2):
        start = np.uint64(column * (state.width + LANES))
        for i in range(np.uint64(state.size)):
            total += abs(state.beliefs[start + i])
    return total / (2 * state.size * _STEPS_PER_NAT)


@kernel((source("int64"), source("int64"), source("int64"), source("float32", 2), "int64", sink("uint8")))
def decode_block(
    row_starts: np.ndarray, columns: np.ndarray, shifts: np.ndarray, word: np.ndarray, iterations: int, bits: np.ndarray
) -> tuple[bool, int]:
    """Decode ``word``, LLRs of shape (columns, Z), into its first ``bits``. Gives success, and the iterations used."""
    state = _first_state(word, row_starts[-1])
    # The shorter a block, the more its progress wanders before it converges.
    patience = 3 + 128 // state.size
    best = 0.0
    best_iteration = 0
    for iteration in range(1, iterations + 1):
        for row in range(row_starts.size - 1):
            _listen(state, columns, shifts, row_starts[row], row_starts[row + 1])
            _answer(state, columns, shifts, row_starts[row], row_starts[row + 1])
        if not _breaks_a_check(state, row_starts, columns, shifts) and _decide(state, bits):
            return True, iteration
        progress = _progress(state)
        if progress > _LEAST_GROWTH * best:
            best = progress
            best_iteration = iteration
        elif progress < _HOPELESS_NATS and iteration - best_iteration >= patience:
            break
    _decide(state, bits)
    return False, iteration
