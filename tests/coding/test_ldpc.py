"""The LDPC code on a clean channel, its format, and what it does with odd input."""

import pickle

import numpy as np
import pytest

from ce_blocks.air.code_rates import CODE_RATES, message_bytes
from ce_blocks.coding import LdpcCode, LdpcMotherCode

from .reference import sent_positions


def random_bits(count, seed=0):
    return np.random.default_rng(seed).integers(0, 2, count, np.uint8)


def assert_crosses_a_clean_channel(code, sureness=8.0):
    bits = random_bits(code.message_bits)
    result = code.decode(np.where(code.encode(bits), -sureness, sureness))
    assert np.array_equal(result.bits, bits), code
    assert result.failed_blocks == 0, code


@pytest.mark.parametrize("symbols", [128, 2048])
def test_every_code_of_the_link_crosses_a_clean_channel(symbols):
    for width in range(1, 9):
        for rate in CODE_RATES:
            assert_crosses_a_clean_channel(LdpcCode(8 * message_bytes(symbols, width, rate), symbols * width, width))


def test_short_messages_cross_a_clean_channel_at_any_rate():
    for message_bits in [*range(8, 70), 192, 193, 292, 293]:
        for spare_bits in [*range(40), 100, 3000]:
            assert_crosses_a_clean_channel(LdpcCode(message_bits, message_bits + spare_bits))


@pytest.mark.parametrize(("message_bits", "blocks"), [(52_429, 14), (131_071, 16), (250_001, 30)])
def test_long_messages_are_cut_into_blocks(message_bits, blocks):
    code = LdpcCode(message_bits, 262_144, 8)
    assert code.blocks == blocks
    assert_crosses_a_clean_channel(code)


@pytest.mark.parametrize("sureness", [0.05, 1.0, 1e4, 1e300, np.inf])
@pytest.mark.parametrize("coded_bits", [1092, 2000, 12_000])
def test_clean_llrs_of_any_size_decode(sureness, coded_bits):
    assert_crosses_a_clean_channel(LdpcCode(1000, coded_bits), sureness)


@pytest.mark.parametrize("nothing", [0.0, np.nan])
def test_llrs_that_say_nothing_fail(nothing):
    assert LdpcCode(20_000, 30_000).decode(np.full(30_000, nothing)).failed_blocks == 3


def test_erased_bits_and_infinitely_wrong_ones_are_repaired():
    code = LdpcCode(2000, 4000, 4)
    bits = random_bits(2000)
    llrs = np.where(code.encode(bits), -np.inf, np.inf)
    llrs[::7] = np.nan
    llrs[::101] *= -1
    result = code.decode(llrs)
    assert np.array_equal(result.bits, bits)
    assert result.failed_blocks == 0


def test_blocks_may_differ_by_a_bit_and_a_symbol():
    bits = random_bits(16_001)
    coded = LdpcCode(16_001, 24_003, 3).encode(bits)
    first = LdpcCode(8000, 12_000, 3).encode(bits[:8000])
    second = LdpcCode(8001, 12_003, 3).encode(bits[8000:])
    assert np.array_equal(coded, np.concatenate([first, second]))


@pytest.mark.parametrize("arguments", [(8, 9, 1), (200, 264, 3), (200, 270, 5), (1000, 1022, 7), (50, 1400, 7)])
def test_the_bits_are_sent_in_the_documented_order(arguments):
    code = LdpcCode(*arguments)
    bits = random_bits(code.message_bits)
    word = code.mother_code.encode(np.pad(bits, (0, code.mother_code.message_bits - bits.size)))
    assert np.array_equal(code.encode(bits), word[sent_positions(code)])


def test_short_messages_leave_graph_2_above_three_quarters():
    assert [LdpcCode(240, coded_bits).mother_code.base_graph for coded_bits in (320, 319)] == [2, 1]


def test_a_code_is_a_value_and_leaves_its_input_alone():
    code = LdpcCode(np.int64(100), 200)
    assert {code, LdpcCode(100, 200, 1), pickle.loads(pickle.dumps(code))} == {code}
    bits = random_bits(200)[::2]
    assert np.array_equal(code.encode(bits.astype(bool)), code.encode(bits.tolist()))
    llrs = (4 - 8.0 * code.encode(bits)).astype(np.float32)
    llrs.flags.writeable = False
    assert np.array_equal(code.decode(llrs).bits, bits)


CODE = LdpcCode(8, 16)
BAD = {
    "message_bits must be a whole number from 8": lambda: LdpcCode(7, 16),
    "coded_bits must be a whole number from 100": lambda: LdpcCode(100, 99),
    "coded_bits must be a multiple of bits_per_symbol": lambda: LdpcCode(8, 16, 3),
    "coded_bits is too few": lambda: LdpcCode(9009, 9009, 7),
    "bits_per_symbol must": lambda: LdpcCode(8, 16, 0),
    "bits must have shape .8,.": lambda: CODE.encode([0] * 9),
    "bits must be an array of whole numbers": lambda: CODE.encode(np.zeros(8)),
    "only 0 and 1, got -1 at index 7": lambda: CODE.encode([0] * 7 + [-1]),
    "llrs must have shape .16,.": lambda: CODE.decode(np.ones(15)),
    "llrs must be signed real": lambda: CODE.decode(np.ones(16, complex)),
    "iterations must": lambda: CODE.decode(np.ones(16), 0),
    "base_graph must": lambda: LdpcMotherCode(3, 16),
    "lifting_size must be one of": lambda: LdpcMotherCode(1, 17),
    "word must have shape .136,.": lambda: LdpcMotherCode(1, 2).syndrome([0]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()
