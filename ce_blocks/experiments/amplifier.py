"""Constant-envelope precoding against linear transmission, through the same converter and amplifier.

The linear scheme is equal-gain transmission for one user, and zero forcing for several.

Every scheme has the same amplifiers, so the noise is set against their saturated power. The receiver knows the timing,
and fits one gain to each burst.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from ce_blocks.air import pulses
from ce_blocks.air._solver import EFFORTS
from ce_blocks.air.shaping import LOSS_DB, MOST_LOSS_DB
from ce_blocks.errors import LinkError
from ce_blocks.experiments._amplifier_burst import LINEAR, SAMPLES_PER_SYMBOL, SYMBOLS, Amplified, Burst, draw_trial
from ce_blocks.instruments.drawing import panels
from ce_blocks.maths import checks
from ce_blocks.maths._jit import load_ahead
from ce_blocks.simulator.draws import Purpose, generator
from ce_blocks.simulator.impairments.circuits import Amplifier

SCHEMES = (*pulses.PULSES, LINEAR)

_COLOURS = {"hold": "#e69f00", "glide": "#009e73", "shaped": "#d5300f", LINEAR: "#222222"}
_AXIS_LABELS = {
    "backoff_db": "Input back-off, dB",
    "ser": "Symbol error rate",
    "efficiency": "Class-B efficiency",
    "aclr_db": "ACLR, dB",
}
_CURVES = (
    ("backoff_db", "ser"),
    ("backoff_db", "efficiency"),
    ("backoff_db", "aclr_db"),
    ("efficiency", "ser"),
    ("efficiency", "aclr_db"),
)
"""What each panel plots: the horizontal quantity, then the vertical one."""


@dataclass(frozen=True)
class Settings:
    """``snr_db`` is what the SNR would be with every amplifier saturated."""

    antennas: int = 4
    size: int = 16
    snr_db: float = 20.0
    backoff_db: Sequence[float] = tuple(range(-8, 13, 2))
    shaping_loss_db: float = LOSS_DB
    smoothness: float = 2.0
    am_pm_deg: float = 10.0
    channels: int = 60
    seed: int = 0
    users: int = 1
    shaping: str = "default"

    def __post_init__(self) -> None:
        checks.integer("antennas", self.antennas, low=1, high=64)
        checks.constellation_size(self.size)
        checks.number("snr_db", self.snr_db, low=-100, high=200)
        checks.number("shaping_loss_db", self.shaping_loss_db, low=0, high=MOST_LOSS_DB)
        checks.number("smoothness", self.smoothness, low=0.5, high=20)
        checks.number("am_pm_deg", self.am_pm_deg, low=-90, high=90)
        checks.integer("channels", self.channels, low=1)
        checks.integer("seed", self.seed, low=0)
        if checks.integer("users", self.users, low=1) > self.antennas:
            raise ValueError(f"{self.users} users need more antennas than {self.antennas}: try 8 for each user")
        if self.users > 1 and self.shaping_loss_db != LOSS_DB:
            raise ValueError("shaping_loss_db is for one user: the loss for several is chosen for each channel")
        checks.one_of("shaping", self.shaping, tuple(EFFORTS))
        for value in self.backoff_db:
            checks.number("backoff_db", value, low=-40, high=60)

    @property
    def _schemes(self) -> tuple[str, ...]:
        return SCHEMES if self.users == 1 else ("shaped", LINEAR)


def compare(settings: Settings, progress: Callable[[str, float], None] = lambda *_: None) -> dict[str, Any]:
    """Send the same labels through the same channels with every scheme.

    In the result, ``waveforms`` describes each scheme before the amplifier, as medians over the channels, and
    ``spectra_db`` has its spectrum there. ``points`` describes each scheme at each back-off, after the amplifier.
    ``channels_refused`` counts the channels in which the users could not be separated, which no scheme's figures cover.
    """
    load_ahead(compare)
    amplifier = Amplifier(saturation=1.0, smoothness=settings.smoothness, am_pm_deg=settings.am_pm_deg)
    schemes = settings._schemes
    waveforms: dict[str, list[dict[str, float]]] = {scheme: [] for scheme in schemes}
    spectra = {scheme: np.zeros(SYMBOLS * SAMPLES_PER_SYMBOL) for scheme in schemes}
    totals = {
        (scheme, backoff_db): np.zeros(len(Amplified._fields))
        for scheme in schemes
        for backoff_db in settings.backoff_db
    }
    refusals = []
    for channel in range(settings.channels):
        progress("channels", channel / settings.channels)
        rng = generator(settings.seed, Purpose.TRIALS, channel)
        trial = draw_trial(
            rng, users=settings.users, antennas=settings.antennas, size=settings.size, snr_db=settings.snr_db
        )
        try:
            bursts = [
                Burst(scheme, trial, settings.size, settings.shaping, settings.shaping_loss_db) for scheme in schemes
            ]
        except ValueError as error:
            refusals.append(str(error))
            continue
        for scheme, burst in zip(schemes, bursts, strict=True):
            waveforms[scheme].append(burst.before_amplifier())
            spectra[scheme] += burst.spectrum
            for backoff_db in settings.backoff_db:
                totals[scheme, backoff_db] += burst.through(amplifier, backoff_db)
    served = settings.channels - len(refusals)
    if not served:
        raise LinkError(f"every channel was refused. In the first, {refusals[0]}")
    points = [
        {"scheme": scheme, "backoff_db": backoff_db} | _point(total, served)
        for (scheme, backoff_db), total in totals.items()
    ]
    return {
        "waveforms": [{"scheme": scheme} | _medians(rows) for scheme, rows in waveforms.items()],
        "points": points,
        "spectra_db": {scheme: _smoothed_db(power) for scheme, power in spectra.items()},
        "channels_refused": len(refusals),
    }


def amplifier_figure(settings: Settings, result: dict[str, Any]) -> Figure:
    title = f"M = {settings.antennas}, N = {settings.size}, SNR {settings.snr_db:g} dB at saturated power"
    linear_label = "linear QAM"
    if settings.users > 1:
        title = f"{settings.users} users, {title}"
        linear_label = "linear zero forcing"
    figure = panels(title, columns=3, rows=2, inches=(4.4, 3.4))
    *curve_axes, spectrum_axes = figure.axes
    for scheme in settings._schemes:
        points = [point for point in result["points"] if point["scheme"] == scheme]
        style: dict[str, Any] = {
            "color": _COLOURS[scheme],
            "label": linear_label if scheme == LINEAR else f"CE, {scheme}",
        }
        for axes, (across, quantity) in zip(curve_axes, _CURVES, strict=True):
            places = [point[across] for point in points]
            values = [point[quantity] or np.nan for point in points]  # a rate of 0 has no place on a log scale
            axes.plot(places, values, ".-", **style)
            axes.set(xlabel=_AXIS_LABELS[across], ylabel=_AXIS_LABELS[quantity])
            if quantity == "ser" and any(point["ser"] for point in points):
                axes.set_yscale("log")
            if quantity == "ser":
                _mark_zeros(axes, [point[across] for point in points if not point["ser"]], style["color"])
        levels = result["spectra_db"][scheme]
        bin_centres = (np.arange(len(levels)) + 0.5) / len(levels)
        spectrum_axes.plot(bin_centres * SAMPLES_PER_SYMBOL - SAMPLES_PER_SYMBOL / 2, levels, **style)
    spectrum_axes.set(xlabel="Frequency, symbol rates", ylabel="Spectrum before the amplifier, dB", ylim=(-60, 5))
    curve_axes[1].legend()
    return figure


def _mark_zeros(axes: Axes, places: list[float], colour: str) -> None:
    """A triangle on the lower edge stands for a point with no errors, which would otherwise seem to be missing."""
    axes.plot(places, [0.02] * len(places), "v", color=colour, transform=axes.get_xaxis_transform())


def _medians(rows: list[dict[str, float]]) -> dict[str, float]:
    return {name: float(np.median([row[name] for row in rows])) for name in rows[0]}


def _point(total: np.ndarray, channels: int) -> dict[str, Any]:
    """``total`` is the sum of an ``Amplified`` for each channel."""
    mean = Amplified._make((total / channels).tolist())
    worse_side = max(mean.upper_band_power, mean.lower_band_power)
    return {
        "ser": mean.ser,
        "ser_standard_error": (max(mean.ser_squared - mean.ser**2, 0) / channels) ** 0.5,
        "output_power_db": float(10 * np.log10(mean.power)),
        # A class-B stage draws a current in proportion to its output amplitude.
        "efficiency": np.pi / 4 * mean.power / mean.amplitude,
        "aclr_db": float(10 * np.log10(mean.in_band_power / worse_side)),
    }


def _smoothed_db(power: np.ndarray) -> list[float]:
    bins = fft.fftshift(power).reshape(256, -1).mean(axis=1)
    return (10 * np.log10(bins / bins.max() + 1e-12)).round(2).tolist()
