"""The LDPC benchmark gives a figure only for the job that it names."""

import sys

import numpy as np
import pytest

from ce_blocks.errors import LinkError
from ce_blocks.experiments.bench import Effort, _ldpc

BRIEF = Effort(repeats=1, scale=0.005)


def peer_row():
    (row,) = (row for row in _ldpc.ldpc_rows(BRIEF) if "relay-bp" in row.peer)
    return row


def test_the_real_peer_must_decode_an_easy_word(require, monkeypatch):
    require([sys.executable, "-c", "import relay_bp"], "relay-bp")
    assert peer_row().peer_value > 0
    monkeypatch.setattr(_ldpc, "_peer_decoder", lambda *_, **__: lambda: np.zeros(8448, np.uint8))
    row = peer_row()
    assert row.peer_value is None
    assert "bits of an easy word wrong" in row.note


def test_a_missing_peer_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "relay_bp", None)
    row = peer_row()
    assert row.peer_value is None
    assert "not installed" in row.note


def test_a_decoder_that_stops_early_gets_no_figure(monkeypatch):
    monkeypatch.setattr(_ldpc, "_LONGEST_SNR_DB", 10)
    with pytest.raises(LinkError, match="of the 5 iterations"):
        list(_ldpc.ldpc_rows(BRIEF))
