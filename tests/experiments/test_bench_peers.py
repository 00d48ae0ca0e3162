"""The plain link that the flowgraphs are timed beside, and another copy of the project as the peer."""

import json

import pytest
from typer.testing import CliRunner

from ce_blocks.air.layout import FrameLayout
from ce_blocks.cli import app
from ce_blocks.experiments.bench._textbook import TextbookLink


@pytest.mark.parametrize("symbols", [2048, 32768])
def test_the_plain_link_does_the_whole_job(symbols):
    link = TextbookLink(FrameLayout(payload_symbols=symbols), antennas=4)
    assert link.terminal() == link.data
    assert abs(link.array()) == pytest.approx(0.5)
    link._downlink[1000:1008] *= -1
    assert link.terminal() is None


def beside(folder, program=None):
    if program:
        (folder / "ce_blocks").mkdir()
        (folder / "ce_blocks/__init__.py").touch()
        (folder / "ce_blocks/__main__.py").write_text(program)
    options = ["--only", "modulate", "--repeats", "1", "--scale", "0.005", "--beside", str(folder), "--json"]
    return CliRunner().invoke(app, ["bench", *options])


def test_the_other_copy_is_the_peer_of_each_row_that_it_has(tmp_path):
    theirs = {"benchmarks": [{"name": "modulate, M = 64", "value": 1234.5, "unit": "M/s", "spread": 0}]}
    result = beside(tmp_path, f"print({json.dumps(theirs)!r})")
    small, large = json.loads(result.stdout.splitlines()[-1])["benchmarks"]
    assert (large["peer"], large["peer_value"]) == (tmp_path.name, 1234.5)
    assert 0 < large["value"] != 1234.5
    assert (small["peer_value"], small["note"]) == (None, "the other copy has no such row")


def test_a_folder_without_a_copy_is_refused(tmp_path):
    result = beside(tmp_path)
    assert result.exit_code == 2
    assert "has none" in result.output


def test_the_other_copys_failure_is_passed_on(tmp_path):
    result = beside(tmp_path, "raise SystemExit('no such group')")
    assert result.exit_code == 1
    assert "no such group" in result.output
