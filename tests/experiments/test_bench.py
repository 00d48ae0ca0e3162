"""The benchmarks' method and verdicts. No test here depends on how fast the machine is."""

import numpy as np
import pytest

from ce_blocks import design
from ce_blocks.errors import LinkError
from ce_blocks.experiments.bench import GROUPS, Effort, _coded_terminal, peers, rows

BRIEF = Effort(repeats=1, scale=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("name", GROUPS)
def test_every_row_is_measured_without_gnuradio(monkeypatch, name):
    monkeypatch.setattr(peers, "find_gnuradio", lambda: None)
    measured = list(GROUPS[name](BRIEF))
    assert all(row.value > 0 and row.spread == 0 for row in measured)
    assert all(row.peer for row in measured)
    assert all(row.peer_value or row.note for row in measured)
    assert any(row.target for row in measured)
    assert all((row.met is None) == (name == "demap") for row in measured if row.target)


def test_the_real_gnuradio_must_decode_the_same_symbols(gnuradio_python, monkeypatch):
    c = design(64, 0)
    symbols = np.tile(c.points, 100).astype(np.complex64)
    (rate,), version = peers.gnuradio_rates(gnuradio_python, c, symbols, BRIEF)
    assert (rate > 0, version[:12]) == (True, "GNU Radio 3.")
    monkeypatch.setattr(peers, "demap", lambda *_: np.zeros(symbols.size))
    with pytest.raises(peers.NoPeerError, match="agreed"):
        peers.gnuradio_rates(gnuradio_python, c, symbols, BRIEF)


@pytest.mark.slow
def test_a_coded_terminal_that_loses_its_frames_gets_no_figure(monkeypatch):
    monkeypatch.setattr(_coded_terminal, "_MARGIN_DB", -2.0)
    with pytest.raises(LinkError, match="had 0 intact frames of 8"):
        list(GROUPS["coded"](BRIEF))


@pytest.mark.parametrize(("theirs", "met"), [([2.0], True), ([2.1], False), ([], None)])
def test_the_median_decides(theirs, met):
    row = rows.against_peer("a", [90, 15, 30], "b", theirs, 15)
    assert (row.value, row.spread, row.met) == (30, 2.5, met)


def test_a_rate_must_reach_its_limit_and_a_time_stay_under_it():
    assert [rows.against_limit("a", [4], unit, 3).met for unit in (rows.RATE, "ms")] == [True, False]
