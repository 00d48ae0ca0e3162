"""``sweep``, ``design`` and ``paper`` as a user runs them."""

import csv
import json
import subprocess

import numpy as np
import pytest

from ce_blocks import design
from ce_blocks.cli import main
from ce_blocks.experiments.paper.figures import FIGURES

from .running import finish, names


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, which is quicker, and returns its exit status and output."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        monkeypatch.setattr("sys.argv", ["ce-blocks", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capfd.readouterr()
        assert (ended.value.code or 0) == status, err
        return out

    return run


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_sweep_writes_json_csv_and_a_plot(start, tmp_path):
    line = "sweep --family psk,packed --snr-db -5,10:5:20 --trials 2e4 --csv s.csv --plot s.png --json"
    out, err = finish(start(line))
    points = json.loads(out)["points"]
    assert [(p["family"], p["snr_db"]) for p in points] == [(f, s) for f in ("psk", "packed") for s in (-5, 10, 15, 20)]
    assert [float(row["ser"]) for row in rows(tmp_path / "s.csv")] == [point["ser"] for point in points]
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert "% psk" in err


def test_only_a_coded_sweep_has_the_codes_settings_and_figures(run, tmp_path):
    coded = json.loads(run("sweep --code 1/2 --payload-symbols 128 --snr-db 8 --csv s.csv --json"))
    plain = json.loads(run("sweep --code none --trials 100 --snr-db 8 --json"))
    assert coded["settings"] == plain["settings"] | {"code": "1/2", "payload_symbols": 128, "trials": 2000}
    (point,) = coded["points"]
    assert point["goodput_low"] < point["goodput"] == 2 * (1 - point["bler"]) < point["goodput_high"] < 2
    assert float(rows(tmp_path / "s.csv")[0]["bler_high"]) == point["bler_high"]
    assert "code" not in plain["settings"]
    assert "goodput" not in plain["points"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("--size auto --snr-db -40", "nothing sent"),
        ("--size auto --snr-db 0,80 --family qam,rings", "bit/s/Hz"),
        ("--snr-db 20 --training-snr-db 0,10 --family two-region,egt", "Training"),
        ("--snr-db 90", "0.00e+00"),
        ("--code auto --size auto --snr-db -40", "nothing sent"),
        ("--code 0.75 --payload-symbols 128 --snr-db 12", "code 3/4"),
    ],
)
def test_sweep_prints_and_plots_every_kind_of_result(run, tmp_path, options, shown):
    assert shown in run(f"sweep --trials 1000 --plot s.svg {options}")
    assert "<svg" in (tmp_path / "s.svg").read_text()


def test_design_gives_regions_with_their_probabilities(run, tmp_path):
    regions = json.loads(run("design --size 16 --json --csv r.csv --plot r.png"))["regions"]
    below = [2 * region["stop"] / (1 + region["stop"] ** 2) for region in regions]
    np.testing.assert_allclose(np.cumsum([region["probability"] for region in regions]), below, atol=2e-3)
    assert [row["name"] for row in rows(tmp_path / "r.csv")] == [region["name"] for region in regions]
    assert "17+10+5 APSK" in run("design --size 32 --family rings")


def test_design_exports_a_constellation_in_full_precision(run, tmp_path):
    result = json.loads(run("design --size 32 --family packed --ratio 0.4 --json --csv c.csv --plot c.pdf"))
    for points in (result["points"], rows(tmp_path / "c.csv")):
        assert [complex(float(p["real"]), float(p["imag"])) for p in points] == [*design(32, 0.4, "packed").points]
    assert "does not fit" in run("design --family qam --ratio 0.5")


def test_gnuradio_decodes_with_the_exported_points(run, gnuradio_python):
    points = design(64, 0.3, "packed").points
    code = (
        "import ast, sys; from gnuradio import digital as d;"
        "c = d.constellation_calcdist(ast.literal_eval(input()), [], 1, 1, d.constellation.NO_NORMALIZATION);"
        "print([c.decision_maker_v([y]) for y in ast.literal_eval(input())])"
    )
    lines = run("design --size 64 --family packed --ratio 0.3 --gnuradio -") + str((points + 0.1j).tolist())
    decided = subprocess.run([gnuradio_python, "-c", code], input=lines, text=True, capture_output=True, check=True)
    assert json.loads(decided.stdout) == list(range(64))


@pytest.mark.slow
def test_paper_fills_its_folder(run, tmp_path):
    assert "Gain over QAM at 5 bit/s/Hz" in run("paper --out new/folder --effort 0.001")
    tables = [f"regions-n{size}.csv" for size in (8, 16, 32, 64)]
    expected = ["summary.json", "curves.csv", *tables, *(f"{name}.png" for name in FIGURES)]
    assert names(tmp_path / "new/folder") == sorted(expected)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("sweep --size 12", "got 12"),
        ("sweep --family two-ring,hex", "'hex'"),
        ("sweep --snr-db 10,nan", "'nan'"),
        ("sweep --snr-db 10,,20", "--snr-db"),
        ("sweep --snr-db 0:30:2", "first:step:last"),
        ("sweep --snr-db 0:1e-9:2", "first:step:last"),
        ("sweep --trials 0", "trials"),
        ("sweep --errors 2.5", "--errors"),
        ("sweep --size auto --family egt", "egt"),
        ("sweep --size auto --deep-fades", "deep_fades"),
        ("sweep --code 1/9", "1/5 to 11/12"),
        ("sweep --code auto --deep-fades", "fixed code rate"),
        ("sweep --code auto --payload-symbols 1001", "multiple of 8"),
        ("sweep --payload-symbols 512", "needs a code"),
        ("sweep --channel absent.npy", "absent.npy"),
        ("sweep --csv -", "standard output"),
        ("sweep --csv h.csv --channel h.csv", "same file"),
        ("sweep --code 1/2,3/4", "sweep takes one value for --code, got '1/2,3/4'; run it once for each"),
        ("sweep --seed=1,2", "sweep takes one value for --seed"),
        ("loopback --antennas 2,4", "loopback takes one value for --antennas, got '2,4'; sweep takes several"),
        ("loopback --family psk,qam", "loopback takes one value for --family"),
        ("soak --size 16,auto", "soak takes one value for --size"),
        ("amplifier --snr-db 0:5:20", "amplifier takes one value for --snr-db, got '0:5:20'"),
        ("amplifier --users 1,2", "amplifier takes one value for --users"),
        ("bench --only demap,", "--only has an empty item"),
        ("design --size 16,64", "design takes one value for --size"),
        ("design --size 12", "got 12"),
        ("design --ratio 1.5", "got 1.5"),
        ("design --ratio nan", "got nan"),
        ("design --family hex", "'hex'"),
        ("design --gnuradio g.txt", "--ratio"),
        ("design --csv c.csv --plot c.doc", "suffix"),
        ("paper --effort 0", "effort"),
        ("paper --format doc", "'doc'"),
        ("paper --out /dev/null/x", "cannot make"),
    ],
)
def test_bad_usage(run, tmp_path, line, named):
    assert named in json.loads(run(f"{line} --json", 2))["error"]
    assert names(tmp_path) == []
