"""The paper's figures, and those for rings and packed. Each takes the results and returns a picture."""

from collections.abc import Callable
from itertools import product

import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from ce_blocks.blocks import ConstellationSelector
from ce_blocks.experiments.designs import draw_distance
from ce_blocks.experiments.paper.measure import ANTENNAS, FAMILY_SIZES, Results
from ce_blocks.experiments.sweep.report import AXIS_LABELS, draw_curve
from ce_blocks.instruments.drawing import COLOURS, draw_constellation, panels
from ce_blocks.maths import design, regions

_FAMILIES = ("two-ring", "rings", "packed")


def feasibility(_: Results) -> Figure:
    figure = panels("16-QAM fits the annulus only up to r/R = 1/3", columns=2, inches=(4, 4))
    for axes, ratio in zip(figure.axes, (0.25, 0.6), strict=True):
        draw_constellation(axes, design(16, ratio, "qam"), ratio)
    return figure


def inner_ring(_: Results) -> Figure:
    figure = panels("The inner ring of the optimal two-ring 16-APSK", columns=2)
    ratios = []
    radii = []
    inner_points = []
    for region in regions(16):
        for ratio in (region.start, region.stop):
            ratios.append(ratio)
            radii.append(region.inner_radius or ratio)  # a ring with no radius of its own follows r/R
            inner_points.append(region.inner_points)
    figure.axes[0].plot(ratios, radii)
    figure.axes[1].plot(ratios, inner_points)
    for axes, label in zip(figure.axes, (r"Radius $\rho_2$", "Points $N_2$"), strict=True):
        axes.set(xlim=(0, 1), xlabel="r/R", ylabel=label)
    return figure


def constellations(_: Results) -> Figure:
    figure = panels("Optimal two-ring 16-APSK", columns=3, inches=(3.8, 4))
    for axes, ratio in zip(figure.axes, (0.4, 0.5, 0.7), strict=True):
        draw_constellation(axes, design(16, ratio), ratio, labels=True)
    return figure


def fixed_rate(results: Results) -> Figure:
    figure = panels(
        "Fixed rate, N = 16: two-ring against fixed QAM (benchmark 1) and QAM or PSK (benchmark 2)", columns=2
    )
    for axes, antennas in zip(figure.axes, ANTENNAS, strict=True):
        for family in ("qam", "psk", "qam-psk", "two-ring"):
            points = results.curve(f"fixed-rate-m{antennas}", family)
            draw_curve(axes, points, across="snr_db", quantity="ser")
        axes.set(title=f"M = {antennas}", ylim=(1e-6, 1))
        axes.legend()
    return figure


def two_region(results: Results) -> Figure:
    figure = panels("The optimal set against the two-region set, M = 2", columns=1, inches=(6.5, 4.6))
    for size, sweep, line in ((16, "fixed-rate-m2", "-"), (64, "two-region-n64", "--")):
        for family in ("two-ring", "two-region"):
            points = results.curve(sweep, family)
            label = f"{family}, N = {size}"
            draw_curve(figure.axes[0], points, across="snr_db", quantity="ser", label=label, linestyle=line)
    figure.axes[0].legend()
    return figure


def imperfect_csit(results: Results) -> Figure:
    figure = panels("Imperfect CSIT: N = 16, SNR 20 dB; dotted lines have perfect CSIT", columns=2)
    for axes, antennas in zip(figure.axes, ANTENNAS, strict=True):
        for family in ("two-region", "two-ring", "egt"):
            points = results.curve(f"imperfect-csit-m{antennas}", family)
            label = "linear equal-gain 16-QAM" if family == "egt" else family
            draw_curve(axes, points, across="training_snr_db", quantity="ser", label=label)
            if perfect := results.curve(f"perfect-csit-m{antennas}", family)[0].ser:
                axes.axhline(perfect, color=COLOURS[family], linestyle=":")
        axes.set(title=f"M = {antennas}")
        axes.legend()
    return figure


def best_size(_: Results) -> Figure:
    figure = panels("The size that variable rate chooses, for a target SER of 1e-3", columns=3, inches=(4, 4))
    ratios = np.linspace(0, 1, 401)
    snr_db = np.linspace(0, 45, 451)
    # Two antennas with these gains have the wanted r/R and R.
    channels = 10 ** (snr_db[:, None, None] / 20) * np.stack([1 + ratios, 1 - ratios], axis=1) / np.sqrt(2)
    for axes, family in zip(figure.axes[:3], ("two-ring", "qam", "packed"), strict=True):
        selector = ConstellationSelector("auto", family, noise_variance=1.0)
        sizes = selector.choose(channels.reshape(-1, 2)).sizes
        bits = np.log2(sizes).reshape(channels.shape[:2])
        bands = BoundaryNorm(np.arange(8) - 0.5, ncolors=256)
        image = axes.imshow(bits, cmap="viridis", norm=bands, extent=(0, 1, 0, 45), origin="lower", aspect="auto")
        axes.set(title=family, xlabel="r/R", ylabel=r"$R^2 / \sigma^2$, dB")
        axes.grid(visible=False)
    bar = figure.colorbar(image, ax=figure.axes[2], label="N")
    bar.set_ticks(range(7), labels=["silent", *(str(2**bits) for bits in range(1, 7))])
    return figure


def variable_rate(results: Results) -> Figure:
    figure = panels("Variable rate: N up to 64, target SER 1e-3", columns=2)
    for axes, antennas in zip(figure.axes, ANTENNAS, strict=True):
        for family in ("qam", *_FAMILIES):
            points = results.curve(f"variable-rate-m{antennas}", family)
            draw_curve(axes, points, across="snr_db", quantity="bits_per_symbol", marker="")
        axes.set(title=f"M = {antennas}", xlim=(0, 45 if antennas == 2 else 35), ylim=(0, 6.1))
        axes.legend()
    return figure


def rate_gain(results: Results) -> Figure:
    figure = panels("Variable rate in Rayleigh fading: SNR saved against adaptive QAM", columns=2, inches=(5.2, 3.6))
    rates = np.arange(1.5, 5.76, 0.05).tolist()
    for axes, antennas in zip(figure.axes, ANTENNAS, strict=True):
        sweep = f"variable-rate-m{antennas}"
        axes.axhline(0, color=COLOURS["qam"], linewidth=1, label="qam")
        for family in _FAMILIES:
            gains = [
                results.gain_db(sweep, family, over="qam", quantity="bits_per_symbol", level=rate) for rate in rates
            ]
            label = "two-ring (the paper)" if family == "two-ring" else family
            axes.plot(rates, np.array(gains, np.float64), color=COLOURS[family], label=label, linewidth=2)
        axes.set(title=f"M = {antennas}", xlabel=AXIS_LABELS["bits_per_symbol"], ylabel="Gain, dB")
        axes.legend()
    return figure


def distances(_: Results) -> Figure:
    figure = panels("Minimum distance at unit peak amplitude", columns=3, rows=2, inches=(4.2, 3.3))
    for axes, size in zip(figure.axes, (8, 16, 32, 64, 128, 256), strict=True):
        for family in ("packed", "rings", "two-ring", "qam-psk"):
            draw_distance(axes, size, family)
        axes.set(title=f"N = {size}")
    figure.axes[0].legend()
    return figure


def gallery(_: Results) -> Figure:
    figure = panels("N = 64: rings above, packed below", columns=4, rows=2, inches=(3.3, 3.5))
    for axes, (family, ratio) in zip(figure.axes, product(("rings", "packed"), (0, 0.2, 0.4, 0.6)), strict=True):
        draw_constellation(axes, design(64, ratio, family), ratio)
    return figure


def family_errors(results: Results) -> Figure:
    figure = panels(
        "Fixed rate: from left to right in each panel, N = 16, 64 and 256", columns=2, rows=2, inches=(6, 4)
    )
    for axes, (quantity, antennas) in zip(figure.axes, product(("ser", "ber"), ANTENNAS), strict=True):
        for size, line in zip(FAMILY_SIZES, ("-", "--", ":"), strict=True):
            for family in ("qam-psk", *_FAMILIES):
                points = results.curve(f"families-m{antennas}-n{size}", family)
                label = family if size == FAMILY_SIZES[0] else None
                draw_curve(axes, points, across="snr_db", quantity=quantity, linestyle=line, marker="", label=label)
        axes.set(title=f"M = {antennas}", ylim=(1e-6, 1))
    figure.axes[0].legend()
    return figure


FIGURES: dict[str, Callable[[Results], Figure]] = {
    "feasibility": feasibility,
    "inner-ring": inner_ring,
    "constellations": constellations,
    "fixed-rate": fixed_rate,
    "two-region": two_region,
    "imperfect-csit": imperfect_csit,
    "best-size": best_size,
    "variable-rate": variable_rate,
    "rate-gain": rate_gain,
    "distances": distances,
    "rings-and-packed": gallery,
    "family-errors": family_errors,
}
