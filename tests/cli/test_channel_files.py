"""What the commands say about a channel file."""

import json
import logging

import pytest
import typer

from ce_blocks.cli import app

from ..simulator.channel_files import H, T, written
from .running import finish


def test_a_run_in_several_processes_says_once_what_it_took_and_warns(start, tmp_path):
    written(tmp_path, "v7.mat", {"meas": {"H": H.T}, "t": T})
    out, err = finish(start("loopback --channel v7.mat --frames 2 --processes 3"))
    assert err.count("took 4 frames of 4 antennas from meas.H (4 x 20 complex)") == 1
    assert err.count("warning: channel file v7.mat: it looks transposed") == 1
    assert "v7.mat (meas.H, 4 frames of 4 antennas)" in out.decode()
    assert "t (1 x 20 real)" in out.decode()


@pytest.mark.parametrize("command", ["run --frames 2", "sweep --antennas 2,4 --trials 100", "design --antennas 4"])
def test_each_command_takes_the_options_and_reports_in_its_json(tmp_path, caplog, capsys, command):
    path = written(tmp_path, "arrays.npz", {"G": H, "H": H.T})
    options = ["--channel", path, "--channel-variable", "H", "--channel-axes", "antenna,frame", "--json"]
    with caplog.at_level(logging.INFO, "ce_blocks"):
        typer.main.get_command(app).main([*command.split(), *options], standalone_mode=False)
    assert caplog.text.count("channel file") == 1
    reading = json.loads(capsys.readouterr().out)["channel_file"]
    expected = {"variable": "H", "frames": 20, "antennas": 4, "unused": ["G (20 x 4 complex)"], "warnings": []}
    assert {key: reading[key] for key in expected} == expected


def test_a_channel_on_the_command_line_leaves_the_profiles_reading_options_behind(tmp_path, capsys):
    profile = tmp_path / "p.toml"
    profile.write_text('[simulator]\nchannel = "u.npz"\nchannel_variable = "U"\nchannel_axes = "frame,1,antenna"\n')

    def run(*options):
        command = ["run", "--config", str(profile), "--frames", "2", "--json", *options]
        typer.main.get_command(app).main(command, standalone_mode=False)
        return json.loads(capsys.readouterr().out)

    path = written(tmp_path, "arrays.npz", {"H": H})
    assert run("--channel", path)["channel_file"]["axes"] == "frame,antenna"
    assert run("--channel", path, "--set", "simulator.channel_axes=frame=5:,antenna")["channel_file"]["frames"] == 15
    assert "error" not in run("--channel", "rayleigh")
    with pytest.raises(SystemExit):
        run("--channel", "rayleigh", "--channel-axes", "frame")
    assert "with --channel and --channel-axes" in "".join(capsys.readouterr())
