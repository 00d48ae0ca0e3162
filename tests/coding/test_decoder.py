"""The decoder in noise, beside the floating-point reference."""

import numpy as np
import pytest

from ce_blocks.coding import LdpcCode, _decoder_kernels

from .reference import SumProduct, lost_words, noisy_word


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "snr_db", "words"),
    [
        (LdpcCode(408, 2048), -7.2, 100),
        (LdpcCode(1500, 10_000), -8.7, 40),
        (LdpcCode(104, 208), -1.6, 200),
        (LdpcCode(8448, 12_672), -0.35, 20),
        (LdpcCode(1872, 2048), 3.6, 100),
        (LdpcCode(3480, 4096, 8), 25.4, 40),
    ],
    ids=str,
)
def test_a_tenth_of_a_decibel_makes_up_for_fixed_point(code, snr_db, words):
    theirs = lost_words(code, SumProduct(code).decode, snr_db, range(words))
    ours = lost_words(code, lambda llrs: code.decode(llrs).bits, snr_db + 0.1, range(words))
    assert words / 10 < len(theirs) < words
    assert len(ours) <= len(theirs)


def test_the_check_rule_is_near_the_exact_one():
    steps = _decoder_kernels._STEPS_PER_NAT
    for first in range(0, 1001, 7):
        second = np.r_[0:16, 16:1000:62].astype(np.int16)
        ours = _decoder_kernels._box_plus.py_func(np.full(32, first, np.int16), second)
        exact = np.logaddexp(0, (first + second) / steps) - np.logaddexp(first / steps, second / steps)
        np.testing.assert_allclose(ours / steps, exact, atol=0.1)


def test_a_block_with_wrong_bits_counts_as_failed():
    code = LdpcCode(1024, 2048)
    outcomes = set()
    for seed in range(200):
        bits, llrs = noisy_word(code, -2.3, seed)
        result = code.decode(llrs)
        outcomes.add((result.failed_blocks, np.array_equal(result.bits, bits)))
    assert outcomes >= {(0, True), (1, False)}
    assert (0, False) not in outcomes


def test_it_stops_early_on_an_easy_block_and_on_a_hopeless_one():
    code = LdpcCode(8448, 12_672)
    easy, hard, hopeless = (code.decode(noisy_word(code, snr_db, 0)[1], 100) for snr_db in (3, -0.2, -3))
    assert [easy.failed_blocks, hard.failed_blocks, hopeless.failed_blocks] == [0, 0, 1]
    assert easy.iterations <= 4
    assert hard.iterations > 12
    assert hopeless.iterations < 10


def test_repeats_add_up():
    code = LdpcCode(40, 20_000, 2)
    assert lost_words(code, lambda llrs: code.decode(llrs).bits, -19, range(20)) == []
