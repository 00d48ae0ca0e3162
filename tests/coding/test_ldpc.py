import numpy as np
import pytest

from ce_blocks.air.code_rates import CODE_RATES, message_bytes
from ce_blocks.coding import LdpcCode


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
