"""Staged output, option defaults and the benchmark table, without running a link."""

import inspect
import json
import os
from dataclasses import asdict

import pytest
from typer.testing import CliRunner

from ce_blocks.cli import app, loopback
from ce_blocks.cli.options import counts
from ce_blocks.experiments import bench
from ce_blocks.profiles.model import Link, Profile, Runtime, Simulator
from ce_blocks.staged_output import StagedOutput


def write(path, commit=True):
    with StagedOutput(str(path)) as output:
        os.write(output.file.fileno(), b"new")
        if commit:
            output.commit()


def test_links_are_followed_and_permissions_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to("target")
    write(link)
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize(("commit", "expected"), [(True, b"new"), (False, b"")])
def test_a_fifo_gets_all_or_nothing(tmp_path, commit, expected):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    with open(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(fifo, commit)
        assert reader.read() == expected
    assert fifo.is_fifo()


@pytest.mark.parametrize("path", ["", ".", "absent/", "absent/file", "x" * 300])
def test_bad_paths_are_refused(tmp_path, monkeypatch, path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="cannot write"):
        write(path)
    assert not list(tmp_path.iterdir())


def test_the_options_have_the_profiles_defaults():
    defaults = {name: option.default for name, option in inspect.signature(loopback).parameters.items()}
    defaults |= {"size": int(defaults["size"]), "sizes": counts("--sizes", defaults["sizes"])}
    keys = {*Link.model_fields, *Simulator.model_fields, *Runtime.model_fields} - {"impairments"}
    assert Profile.of(**{key: value for key, value in defaults.items() if key in keys}) == Profile()


def test_bench_shows_rows_with_and_without_a_peer(monkeypatch):
    rows = [
        bench.Row("a", 4, "M/s", 0.1, "b", 2, "2x", True),
        bench.Row("c", 1, "s", 0, "d", None, "2x", None, "[/absent]"),
    ]
    monkeypatch.setattr(bench, "GROUPS", {"all": lambda effort: rows})
    table = CliRunner().invoke(app, ["bench"]).stdout
    assert ["a", "4", "M/s", "10%", "b", "2", "2"] in [line.split() for line in table.splitlines()]
    assert all(text in table for text in ("2x: met", "2x: not judged", "[/absent]"))
    last_line = CliRunner().invoke(app, ["bench", "--json"]).stdout.splitlines()[-1]
    assert json.loads(last_line)["benchmarks"] == [asdict(row) for row in rows]
