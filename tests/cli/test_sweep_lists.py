"""``sweep`` with several numbers of antennas and several sizes."""

import csv
import json
import os
import shlex
from itertools import product

import numpy as np
import pytest

from ce_blocks.cli import main
from ce_blocks.cli.sweep import sweep as sweep_command
from ce_blocks.experiments.sweep import SweepSettings, run_sweep, runner
from ce_blocks.experiments.sweep._grid import Grid
from ce_blocks.experiments.sweep._styles import Place, styles
from ce_blocks.experiments.sweep.report import _grid_figure
from ce_blocks.experiments.sweep.trials import Curve

QUICK = "--trials 500 --snr-db 5,15 --seed 3"


@pytest.fixture
def sweep(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, beside a channel file of three columns, and returns its output."""
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", np.random.default_rng(0).normal(size=(50, 6)).view(complex))

    def sweep(options, status=0):
        monkeypatch.setattr("sys.argv", ["ce-blocks", "sweep", *shlex.split(f"{QUICK} {options}")])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capfd.readouterr()
        assert (ended.value.code or 0) == status, err
        return json.loads(out) if "--json" in options else out

    return sweep


@pytest.mark.parametrize(
    ("antennas", "sizes", "others"),
    [
        ([2, 4], [16], ""),
        ([4], [64, 16], "--family qam,egt --training-snr-db 10,20"),
        ([3, 1], [16, "auto"], "--channel h.npy"),
        ([2, 16], [4, 64], "--deep-fades --errors 50 --trials 4e4"),
        ([1, 2], [16, "auto"], "--code auto --payload-symbols 512 --trials 4"),
    ],
)
def test_each_curve_is_that_of_a_run_alone(sweep, antennas, sizes, others):
    expected = []
    for count, size in product(antennas, sizes):
        alone = sweep(f"--antennas {count} --size {size} {others} --workers 1 --json")
        expected += [{"antennas": count, "size": size} | point for point in alone["points"]]
    lists = f"--antennas {','.join(map(str, antennas))} --size {','.join(map(str, sizes))}"
    assert sweep(f"{lists} {others} --workers 3 --json")["points"] == expected


def test_every_output_names_the_curves(sweep, tmp_path):
    title, headings, _, *rows = sweep("--antennas 2,4 --size 16,auto --csv s.csv --plot s.svg").strip().splitlines()
    expected = list(product(("2", "4"), ("16", "auto"), (5, 15)))
    assert title == "M = 2 and 4, N = 16 and auto"
    assert headings.split()[:6] == ["Family", "M", "N", "SNR,", "dB", "bit/s/Hz"]
    assert [row.split()[1:4] for row in rows] == [[count, size, str(snr_db)] for count, size, snr_db in expected]
    written = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    assert [(row["antennas"], row["size"], float(row["snr_db"])) for row in written] == expected
    assert "two-ring, M = 4, N = auto" in (tmp_path / "s.svg").read_text()


def test_spaces_and_repeats_change_nothing(sweep):
    result = sweep("--antennas ' 4, 2,4' --size 'auto , auto' --json")
    assert result == sweep("--antennas 4,2 --size auto --json")
    assert (result["settings"]["antennas"], result["settings"]["size"]) == ([4, 2], "auto")


def test_one_value_adds_no_field(sweep):
    result = sweep("--antennas 2,2 --size 64 --json")
    assert (result["settings"]["antennas"], result["settings"]["size"]) == (2, 64)
    assert list(result["points"][0])[:2] == ["family", "snr_db"]
    assert not {"antennas", "size"} & result["points"][0].keys()


def test_the_commands_function_takes_a_number_of_antennas(capsys):
    sweep_command(antennas=2, trials="10", as_json=True)
    assert json.loads(capsys.readouterr().out)["settings"]["antennas"] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--antennas 2,,4", "--antennas has an empty item in '2,,4'"),
        ("--size 16,", "--size has an empty item in '16,'"),
        ("--family ,psk", "--family has an empty item in ',psk'"),
        ("--antennas '2 4'", "--antennas must be a whole number, got '2 4'"),
        ("--antennas 2,2.5", "--antennas must be a whole number, got '2.5'"),
        ("--antennas 2,0", "antennas must be a whole number from 1 to 1024, got 0"),
        ("--size 16,12", "or auto, got 12"),
        ("--size 16,big", "or auto, got 'big'"),
        ("--size 16,auto --family qam,egt", "egt needs a fixed size, got auto"),
        ("--size 16,auto --deep-fades", "deep_fades needs a fixed size"),
        ("--size 16,2 --code auto --payload-symbols 128", "two-ring, N = 2: a payload of 128 symbols"),
        ("--antennas 2,4 --channel h.npy", "channel file h.npy: "),
    ],
)
def test_a_bad_list_is_refused_before_any_trial(sweep, monkeypatch, options, message):
    monkeypatch.delattr(Curve, "draw")
    assert message in sweep(f"{options} --json", status=2)["error"]


def test_a_pipe_is_not_read_for_several_numbers_of_antennas(sweep):
    os.mkfifo("pipe")
    assert "can be read only once" in sweep("--antennas 2,4 --channel pipe --json", status=2)["error"]


def test_an_interrupted_list_keeps_the_curves_so_far(sweep, monkeypatch, tmp_path):
    whole = sweep("--antennas 2,4 --size 16,64 --json")["points"]
    accumulate = runner._accumulate

    def until_the_last_curve(settings, curve, pool):
        if (settings.antennas, settings.size) == (4, 64):
            raise KeyboardInterrupt
        return accumulate(settings, curve, pool)

    monkeypatch.setattr(runner, "_accumulate", until_the_last_curve)
    assert sweep("--antennas 2,4 --size 16,64 --plot s.svg --json", status=130)["points"] == whole[:6]
    assert "two-ring, M = 4, N = 16" in (tmp_path / "s.svg").read_text()


def test_a_plot_draws_each_curve_under_its_own_label():
    grid = Grid.of(SweepSettings(snr_db=(0, 5), trials=500), antennas=(2, 4), sizes=(16, 64))
    figure = _grid_figure(grid, runner._run_grid(grid, runner._channels(grid), progress=None, cluster=None))
    lines, labels = figure.axes[0].get_legend_handles_labels()
    assert {label: list(line.get_ydata()) for line, label in zip(lines, labels, strict=True)} == {
        f"two-ring, M = {settings.antennas}, N = {settings.size}": [point.ser for point in run_sweep(settings)]
        for settings in grid.sweeps
    }


@pytest.mark.parametrize(
    "values",
    [
        (["psk"], range(1, 30), [16], [None]),
        (["psk"], [4], [16, "auto"], range(7)),
        (["psk", "qam"], range(1, 14), [4, 16, 64], [0, 10]),
    ],
)
def test_no_two_curves_of_a_list_look_alike(values):
    places = [Place(*place) for place in product(*values)]
    assert len({repr(style) for style in styles(places)}) == len(places)
