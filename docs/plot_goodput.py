"""Measures goodput against SNR, prints the figures, and draws goodput.png beside this file."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ce_blocks.experiments.sweep import SweepSettings, run_sweep
from ce_blocks.instruments.drawing import COLOURS, panels, render
from ce_blocks.simulator import open_channel

ANTENNAS = 4
SIZES = (2, 4, 8, 16, 32, 64, 128, 256)
PAYLOAD_SYMBOLS = 2048
SNRS_DB = tuple(np.arange(-5, 30.1, 2.5).tolist())
LINK_SNRS_DB = (0, 5, 10, 15, 20, 25, 30)
DRAWS = 200_000
FRAMES = 2000


def bound(snrs_db: tuple[float, ...]) -> list[float]:
    """The mean of a bound on the capacity at peak amplitude R: McKellips's, or Shannon's where lower."""
    h = open_channel("rayleigh", ANTENNAS).draw(np.random.default_rng(0), DRAWS)
    peak_power = np.abs(h).sum(axis=1) ** 2 / ANTENNAS
    means = []
    for snr_db in snrs_db:
        snr = peak_power * 10 ** (snr_db / 10)
        mckellips = np.log2(1 + np.sqrt(np.pi * snr) + snr / np.e)
        shannon = np.log2(1 + snr)
        means.append(float(np.minimum(mckellips, shannon).mean()))
    return means


def papers_scheme() -> list[float]:
    """The paper's own measure: every bit sent counts, wrong or not. It gets our sizes, although its own stop at 64."""
    settings = SweepSettings(antennas=ANTENNAS, size="auto", sizes=SIZES, snr_db=SNRS_DB, trials=DRAWS)
    return [point.bits_per_symbol for point in run_sweep(settings)]


def our_scheme() -> list[float]:
    settings = SweepSettings(
        antennas=ANTENNAS, size="auto", families=("rings",), sizes=SIZES, snr_db=SNRS_DB, trials=FRAMES, code="auto"
    )
    return [point.goodput for point in run_sweep(settings)]


def whole_link(code: str, snr_db: float, expected_goodput: float) -> float:
    """The bits of a file that are delivered for each payload symbol. The file is sized to take about ``FRAMES``."""
    content = np.random.default_rng(0).bytes(round(FRAMES * PAYLOAD_SYMBOLS * expected_goodput / 8))
    options = f"--antennas {ANTENNAS} --snr-db {snr_db} --code {code} --size auto --family rings --impairments typical"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        path.write_bytes(content)
        command = ["loopback", *options.split(), "--sizes", ",".join(map(str, SIZES)), "--input", str(path), "--json"]
        done = subprocess.run([sys.executable, "-m", "ce_blocks", *command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"loopback {options} failed:\n{done.stderr}")
    summary = json.loads(done.stdout)
    return 8 * summary["bytes_delivered"] / (summary["frame_periods"] * PAYLOAD_SYMBOLS)


def link_points(code: str, ideal: list[float]) -> list[float]:
    return [whole_link(code, snr_db, expected_goodput=ideal[SNRS_DB.index(snr_db)]) for snr_db in LINK_SNRS_DB]


def main() -> None:
    figure = panels(f"Goodput with {ANTENNAS} constant-envelope antennas in Rayleigh fading", 1, inches=(8.0, 4.8))
    (axes,) = figure.axes

    def show(name: str, snrs_db: tuple[float, ...], goodputs: list[float], **style: str) -> None:
        axes.plot(snrs_db, goodputs, label=name, **style)
        figures = ", ".join(f"{snr_db:g} dB {goodput:.2f}" for snr_db, goodput in zip(snrs_db, goodputs, strict=True))
        print(f"{name}: {figures}", flush=True)

    ours = our_scheme()
    papers = papers_scheme()
    marks = {"color": COLOURS["rings"], "linestyle": "none", "marker": "o"}
    show("Upper bound at peak amplitude R", SNRS_DB, bound(SNRS_DB), color="#222222", linestyle="--")
    show("Ours: rings with LDPC, ideal receiver", SNRS_DB, ours, color=COLOURS["rings"])
    show("Our whole link, simulated typical radios", LINK_SNRS_DB, link_points("auto", ours), **marks)
    show("The paper: uncoded two-ring, ideal receiver", SNRS_DB, papers, color=COLOURS["two-ring"])
    show("Our whole link without its code", LINK_SNRS_DB, link_points("none", papers), fillstyle="none", **marks)
    axes.set(xlabel="SNR, dB", ylabel="Bits delivered for each payload symbol", xlim=(-5, 30.5), ylim=(0, None))
    axes.legend(fontsize=9)
    Path(__file__).with_name("goodput.png").write_bytes(render(figure, "png"))


if __name__ == "__main__":
    main()
