"""The table of thresholds against the real encoder, demapper and decoder."""

from fractions import Fraction

import numpy as np
import pytest

from ce_blocks.link import _thresholds
from ce_blocks.link._ladder import Ladder
from ce_blocks.link._thresholds import survey
from ce_blocks.link._thresholds.chain import Chain
from ce_blocks.maths import FAMILIES, bit_llrs, fast_llrs
from ce_blocks.maths.checks import SIZES


def threshold_db(family, size, ratio_code, rate, symbols):
    return Ladder(family, [size], [rate], symbols, least_bits_per_symbol=0).thresholds_db(ratio_code)[0]


@pytest.mark.parametrize(
    "case",
    [
        ("psk", 2, 0, Fraction(3, 7), 2048),
        ("two-ring", 16, 600, Fraction(2, 9), 2048),
        ("two-region", 32, 900, Fraction(5, 8), 1000),
        ("qam", 16, 480, Fraction(7, 9), 2048),
        ("qam-psk", 64, 50, Fraction(8, 9), 1024),
        ("rings", 256, 333, Fraction(5, 6), 2048),
        ("packed", 8, 100, Fraction(4, 7), 256),
    ],
    ids=str,
)
def test_few_frames_are_lost_just_above_a_threshold_and_many_just_below(case):
    chain = Chain(*case)
    snr_db = threshold_db(*case)
    assert sum(chain.loses_frame(snr_db + 0.3) for _ in range(150)) <= 1
    assert sum(chain.loses_frame(snr_db - 0.3) for _ in range(150)) >= 4


def test_qam_that_the_hole_ruins_has_no_threshold():
    case = ("qam", 64, 900, Fraction(5, 6), 2048)
    assert threshold_db(*case) == np.inf
    assert all(map(Chain(*case).loses_frame, range(10, 50, 5)))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_table_has_the_rows_that_the_constellations_call_for(family):
    for size in SIZES:
        codes = [code for code, _ in survey.rows_to_measure(family, size)]
        assert _thresholds.load_rows(family, size)[:, 0].tolist() == codes


def test_measuring_again_gives_the_table():
    rows = survey.table_rows("psk", 8, known={})
    np.testing.assert_allclose(rows, _thresholds.load_rows("psk", 8), atol=20)


def test_the_search_finds_the_snr_at_which_one_frame_in_a_hundred_is_lost():
    chain = Chain("psk", 4, 0, Fraction(1, 2), 256)
    snr_db = chain.threshold_db(guess_db=10, frames=1000)
    assert 8 <= sum(chain.loses_frame(snr_db) for _ in range(2000)) <= 45


def test_the_decoder_loses_less_with_fast_llrs_than_with_exact_ones_a_tenth_of_a_decibel_lower():
    case = ("rings", 64, 0, Fraction(1, 5), 1024)
    snr_db = Chain(*case).median_db(guess_db=5)

    def losses(demapper, snr_db):
        chain = Chain(*case)
        return sum(chain.loses_frame(snr_db, demapper) for _ in range(60))

    assert losses(fast_llrs, snr_db) < losses(bit_llrs, snr_db - 0.1)
