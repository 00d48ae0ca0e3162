"""The benchmarks' method and verdicts. No test here depends on how fast the machine is."""

import sys

import pytest

from ce_blocks.experiments import bench

BRIEF = 0.001


def test_every_row_is_measured_without_gnuradio(monkeypatch):
    monkeypatch.setattr(bench, "find_gnuradio", lambda: None)
    rows = bench.measure(repeats=1, seconds=BRIEF, frames=4)
    assert [row.name for row in rows] == ["demap, N = 16", "demap, N = 64", "modulate, M = 4", "loopback, M = 4"]
    assert all(row.rate > 0 and row.spread == 0 for row in rows)
    for row in rows[:2]:
        assert (row.peer_rate, row.met) == (None, None)
        assert "GNU Radio" in row.note
    assert rows[2].met is (rows[2].rate >= 0.4 * rows[2].peer_rate)
    assert rows[3].met is (rows[3].rate >= 1e6)


def test_the_real_gnuradio_decodes_the_same_symbols(gnuradio_python):
    for size in (16, 64):
        row = bench.demap_row(size, gnuradio_python, 2, BRIEF)
        assert row.peer_rate is not None, row.note
        assert row.met is (row.rate >= 15 * row.peer_rate)


@pytest.mark.parametrize(("peer_rate", "met"), [(2.0, True), (2.1, False)])
def test_the_median_decides(monkeypatch, peer_rate, met):
    rates = iter([90.0, 15.0, 30.0])
    monkeypatch.setattr(bench, "_rate", lambda *_: next(rates))
    monkeypatch.setattr(bench, "_gnuradio_rate", lambda *_: (peer_rate, ""))
    row = bench.demap_row(16, None, 3, BRIEF)
    assert (row.rate, row.spread, row.met) == (30, 2.5, met)


WRONG_LABELS = """import json, pathlib, sys
pathlib.Path(sys.argv[1], "result.json").write_text(json.dumps({"labels": [0] * 65536, "rates": [1], "version": ""}))
"""


@pytest.mark.parametrize(("script", "note"), [("raise OSError('no buffer')", "no buffer"), (WRONG_LABELS, "agreed")])
def test_a_broken_peer_gives_a_note_and_no_verdict(monkeypatch, tmp_path, script, note):
    (tmp_path / "peer.py").write_text(script)
    monkeypatch.setattr(bench, "_PEER_SCRIPT", tmp_path / "peer.py")
    row = bench.demap_row(16, sys.executable, 1, BRIEF)
    assert (row.peer_rate, row.met) == (None, None)
    assert note in row.note


@pytest.mark.parametrize("name", ["repeats", "seconds", "frames"])
def test_bad_arguments_are_named(name):
    with pytest.raises(ValueError, match=name):
        bench.measure(**{name: 0})
