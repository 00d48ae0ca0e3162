"""The LDPC encoder and decoder as streaming blocks."""

import numpy as np
import pytest

from ce_blocks.blocks import BurstEnd, BurstStart, LdpcDecoder, LdpcEncoder, LdpcOutcome, LdpcParameters, Tick
from ce_blocks.coding import LdpcCode

from .streams import canonical, rechunk

USUAL = LdpcCode(40, 120, 2)
OTHER = LdpcCode(100, 160, 4)
TO_OTHER = LdpcParameters(100, 160, 4)
START = BurstStart(0, 0)
END = BurstEnd()
GOOD = LdpcOutcome(1, 0)
BITS = np.random.default_rng(0).integers(0, 2, 200, np.uint8)
FIRST, SECOND, LONG = np.split(BITS[:180], [40, 80])


def heard(bits):
    return 6.0 - 12.0 * bits


@pytest.mark.parametrize("sizes", [[1000], [1], [7, 0, 53]])
def test_a_code_from_a_tag_holds_for_one_burst_however_the_stream_is_cut(sizes):
    stream = [BITS[:80], TO_OTHER, Tick(1), START, LONG, END, FIRST]
    words = [USUAL.encode(FIRST), USUAL.encode(SECOND)]
    coded = [np.concatenate(words), TO_OTHER, Tick(1), START, OTHER.encode(LONG), END, words[0]]
    assert canonical(LdpcEncoder(USUAL).run(rechunk(stream, sizes))) == canonical(coded)
    llrs = [heard(item) if isinstance(item, np.ndarray) else item for item in coded]
    decoded = [FIRST, GOOD, SECOND, GOOD, TO_OTHER, Tick(1), START, LONG, GOOD, END, FIRST, GOOD]
    assert canonical(LdpcDecoder(USUAL).run(rechunk(llrs, sizes))) == canonical(decoded)


def test_outside_a_burst_a_code_from_a_tag_stays():
    llrs = heard(OTHER.encode(LONG)).reshape(-1, 4)
    out = LdpcDecoder().run([TO_OTHER, llrs[:9], Tick(1), TO_OTHER, llrs[9:], llrs])
    assert canonical(out) == canonical([TO_OTHER, Tick(1), TO_OTHER, LONG, GOOD, LONG, GOOD])


def test_a_burst_with_no_code_carries_plain_bits():
    assert canonical(LdpcEncoder().run([START, LONG, END])) == canonical([START, LONG, END])
    out = LdpcDecoder().run([TO_OTHER, START, END, START, heard(LONG).reshape(-1, 4), END])
    assert canonical(out) == canonical([TO_OTHER, START, END, START, LONG, LdpcOutcome(0, 0), END])


def test_the_decoder_counts_code_blocks():
    code = LdpcCode(9000, 12_000)
    decoder = LdpcDecoder(code, iterations=3)
    assert decoder.status() == {"code_blocks": 0, "code_block_errors": 0, "mean_iterations": 0}
    llrs = np.full(24_000, 9.0)
    llrs[-6000:] = np.random.default_rng(0).normal(0, 3, 6000)
    assert decoder.run([llrs])[1::2] == [LdpcOutcome(2, 0), LdpcOutcome(2, 1)]
    assert decoder.status() == {"code_blocks": 4, "code_block_errors": 1, "mean_iterations": (1 + 1 + 1 + 3) / 4}


BAD = {
    "the stream ended in the middle of a word, after 20 of its 40 bits": lambda: LdpcEncoder(USUAL).run([LONG]),
    "the stream ended in .* after 100 of its 120 LLRs": lambda: LdpcDecoder(USUAL).run([heard(LONG)]),
    "the code changed in the middle": lambda: LdpcEncoder(USUAL).run([LONG, TO_OTHER]),
    "a burst started in the middle": lambda: LdpcEncoder(USUAL).run([LONG, START]),
    "a burst ended in the middle": lambda: LdpcDecoder().run([TO_OTHER, START, heard(LONG), END]),
    "bits came before a code": lambda: LdpcEncoder().run([LONG]),
    "LLRs came before a code": lambda: LdpcDecoder().run([TO_OTHER, START, END, heard(LONG)]),
    "code must be an LdpcCode": lambda: LdpcEncoder("3/4"),
    "iterations must": lambda: LdpcDecoder(iterations=0),
    "coded_bits must": lambda: LdpcDecoder().run([LdpcParameters(100, 50)]),
    "only 0 and 1, got 2 at index 2": lambda: LdpcEncoder(USUAL).run([np.arange(3)]),
    "bits must have shape .n,.": lambda: LdpcEncoder(USUAL).run([FIRST.reshape(2, 20)]),
    "llrs must have shape": lambda: LdpcDecoder(USUAL).run([np.ones((2, 2, 2))]),
    "llrs must be signed real numbers, got dtype uint8": lambda: LdpcDecoder(USUAL).run([LONG]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()
