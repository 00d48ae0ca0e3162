"""The ladder's steps and choices."""

from fractions import Fraction

import numpy as np
import pytest

from ce_blocks.air.code_rates import CODE_RATES
from ce_blocks.link._ladder import Ladder, Step
from ce_blocks.maths import FAMILIES
from ce_blocks.maths.checks import SIZES

HALF = Fraction(1, 2)


def whole_ladder(family, payload_symbols=2048):
    return Ladder(family, SIZES, CODE_RATES, payload_symbols, least_bits_per_symbol=Fraction(1, 3))


def test_steps_rise_and_none_carries_too_little():
    ladder = Ladder("psk", [8, 2, 2], [HALF, Fraction(1, 5), Fraction(1, 3)], 128, Fraction(1, 3))
    assert [str(step.bits_per_symbol) for step in ladder.steps] == ["1/3", "1/2", "3/5", "1", "3/2"]
    assert ladder.steps[-1] == Step(8, HALF)


def plain_choice(ladder, ratio_code, snr_db):
    thresholds = ladder.thresholds_db(ratio_code)
    met = np.flatnonzero(np.isfinite(thresholds) & (thresholds <= snr_db))
    return max(met, key=lambda index: (ladder.steps[index].bits_per_symbol, -thresholds[index]), default=-1)


@pytest.mark.parametrize("family", ["two-ring", "qam", "packed"])
def test_the_choice_is_that_of_a_plain_search(family):
    ladder = whole_ladder(family)
    rng = np.random.default_rng(0)
    codes = [0, 1023, 1023, 0, 5, *rng.integers(0, 1024, 100)]
    snrs_db = [np.nan, np.inf, 100, -np.inf, ladder.thresholds_db(5)[0], *rng.uniform(-8, 35, 100)]
    expected = [plain_choice(ladder, code, snr_db) for code, snr_db in zip(codes, snrs_db, strict=True)]
    assert list(map(ladder.choose, codes, snrs_db)) == expected
    assert ladder.choose_each(codes, snrs_db).tolist() == expected
    assert ladder.choose_each([], []).shape == (0,)
    assert ladder.choose_each([[5], [700]], [3, 9, 20])[1, 2] == ladder.choose(700, 20)
    assert ladder.thresholds_db(700)[ladder.safest(700)] == ladder.thresholds_db(700).min()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("payload_symbols", [128, 32768])
def test_every_threshold_is_above_shannons_limit_and_only_qam_can_be_out_of_reach(family, payload_symbols):
    ladder = whole_ladder(family, payload_symbols)
    thresholds = np.array([ladder.thresholds_db(code) for code in range(1024)])
    limits = [10 * np.log10(2 ** float(step.bits_per_symbol) - 1) for step in ladder.steps]
    assert (thresholds > limits).all()
    assert np.isfinite(thresholds[0]).all()
    assert np.isfinite(thresholds).all() == (family != "qam")


BAD = {
    "family must": lambda: Ladder("star", [4], [HALF], 2048, 0),
    "size must": lambda: Ladder("psk", [3], [HALF], 2048, 0),
    "rates must list": lambda: Ladder("psk", [4], [], 2048, 0),
    "a header can name": lambda: Ladder("psk", [4], [Fraction(1, 11)], 2048, 0),
    "payload_symbols must": lambda: Ladder("psk", [4], [HALF], 64, 0),
    "carries 1/5 bit a symbol, and the least is 1/3": lambda: Ladder("psk", [2], CODE_RATES[:1], 128, Fraction(1, 3)),
    "ratio_code must.* got -1": lambda: Ladder("psk", [4], [HALF], 2048, 0).choose(-1, 0),
    "ratio_code must.* got 1024": lambda: Ladder("psk", [4], [HALF], 2048, 0).choose_each([1024], [0]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()
