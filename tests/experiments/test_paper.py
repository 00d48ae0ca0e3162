"""The paper's claims at a tenth of the trials, where the fixed-rate gains are good to about 0.2 dB."""

from dataclasses import replace

import pytest

from ce_blocks.experiments.paper import claims, measure


@pytest.fixture(scope="module")
def results():
    plan = measure.plan(0.1)
    rough = {name: replace(s, trials=10_000) for name, s in plan.sweeps.items() if "csit" in name or "famil" in name}
    return measure.measure(replace(plan, draws=10**7, sweeps=plan.sweeps | rough), lambda *_: None)


@pytest.mark.slow
def test_the_figures_agree(results):
    figures = [claim for claim in claims.claims(results) if not isinstance(claim.paper, str)]
    assert len(figures) == 15
    for claim in figures:
        assert claim.agrees or ("SER" in claim.claim and abs(claim.measured - claim.paper) < 0.25), claim


def test_the_two_region_loss_is_not_negligible_at_two_antennas(results):
    two, four, _ = (claim for claim in claims.claims(results) if "two-region" in claim.claim)
    assert (two.measured, two.agrees) == (pytest.approx(0.57, abs=0.15), False)
    assert (four.measured, four.agrees) == (pytest.approx(0.02, abs=0.05), True)


def test_packed_beats_qam_at_every_rate(results):
    gains = {(row["antennas"], row["bits_per_symbol"]): row["packed"] for row in claims.rate_gains(results)}
    # With two antennas, the large QAMs so seldom fit that no SNR brings their mean rate to 4.5.
    assert {key for key, gain in gains.items() if gain is None} == {(2, 4.5), (2, 5.0), (2, 5.5)}
    assert results.curve("variable-rate-m2", "packed")[-1].bits_per_symbol > 5.5
    assert min(gain for gain in gains.values() if gain is not None) > 0
    assert gains[4, 5.0] >= 1.3


def test_a_wrong_table_would_not_agree(results):
    wrong = [row | {"inner_points": 6, "probability_m2": 0.5} for row in results.tables[16]]
    found = claims.claims(replace(results, tables=results.tables | {16: wrong}))
    assert [claim.agrees for claim in found if claim.claim.startswith("N = 16")] == [False, False]
