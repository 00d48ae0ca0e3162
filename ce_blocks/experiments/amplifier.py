"""Constant-envelope precoding against linear equal-gain transmission, through the same converter and amplifier.

Every scheme has the same amplifiers, so the noise is set against their saturated power. The receiver knows the timing,
and fits one gain to each burst.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from ce_blocks.air import pulses, shaping
from ce_blocks.air import waveform_figures as figures
from ce_blocks.instruments.drawing import panels
from ce_blocks.maths import Constellation, annulus, checks, demap, design, modulate
from ce_blocks.simulator.draws import Purpose, gaussians, generator
from ce_blocks.simulator.impairments.circuits import Amplifier

LINEAR = "linear"
SCHEMES = (*pulses.PULSES, LINEAR)

_STEP = 8
_SYMBOLS = 512
_EDGE = 16
"""Symbols at each end of a burst that are not judged, as the spectra take it to be periodic."""

_NOISE_DRAWS = 64
_COLOURS = {"hold": "#e69f00", "glide": "#009e73", "shaped": "#d5300f", LINEAR: "#222222"}


@dataclass(frozen=True)
class Settings:
    """``snr_db`` is what the SNR would be with every amplifier saturated."""

    antennas: int = 4
    size: int = 16
    snr_db: float = 20.0
    backoff_db: Sequence[float] = tuple(range(-8, 13, 2))
    shaping_loss_db: float = shaping.LOSS_DB
    smoothness: float = 2.0
    am_pm_deg: float = 10.0
    channels: int = 60
    seed: int = 0

    def __post_init__(self) -> None:
        checks.integer("antennas", self.antennas, 1, 64)
        checks.constellation_size(self.size)
        checks.number("snr_db", self.snr_db, -100, 200)
        checks.number("shaping_loss_db", self.shaping_loss_db, 0, shaping.MOST_LOSS_DB)
        checks.number("smoothness", self.smoothness, 0.5, 20)
        checks.number("am_pm_deg", self.am_pm_deg, -90, 90)
        checks.integer("channels", self.channels, 1)
        checks.integer("seed", self.seed, 0)
        for value in self.backoff_db:
            checks.number("backoff_db", value, -40, 60)


def compare(settings: Settings, progress: Callable[[str, float], None] = lambda *_: None) -> dict[str, Any]:
    """``waveforms`` has each scheme before the amplifier, as medians over channels, and ``points`` after it."""
    amplifier = Amplifier(saturation=1.0, smoothness=settings.smoothness, am_pm_deg=settings.am_pm_deg)
    clean: dict[str, list[list[float]]] = {scheme: [] for scheme in SCHEMES}
    spectra = {scheme: np.zeros(_SYMBOLS * _STEP) for scheme in SCHEMES}
    sums = {(scheme, backoff): np.zeros(7) for scheme in SCHEMES for backoff in settings.backoff_db}
    for channel in range(settings.channels):
        progress("channels", channel / settings.channels)
        rng = generator(settings.seed, Purpose.TRIALS, channel)
        h = gaussians(rng, (settings.antennas,))
        labels = rng.integers(settings.size, size=_SYMBOLS)
        noise = 10 ** (-settings.snr_db / 20) * gaussians(rng, (_NOISE_DRAWS, _SYMBOLS - 2 * _EDGE))
        # The length of h is independent of its direction, and only scales the noise. So each noise sample gets a
        # length of its own, and a few channels take in the deep fades of a great many.
        noise *= np.linalg.norm(h) / np.sqrt(rng.gamma(h.size, size=noise.shape))
        paths = (h / np.sqrt(h.size)).astype(np.complex64)
        judged = slice(_EDGE, -_EDGE)
        for scheme in SCHEMES:
            constellation, samples = _waveform(scheme, h, labels, settings)
            matched = pulses.receive_filter("shaped" if scheme == LINEAR else scheme, _STEP)
            sent = constellation.points[labels[judged]]
            analogue = figures.after_dac(samples)
            # At equal peak power, which is what an amplifier limits.
            peak = np.percentile(np.abs(samples), 99.9)
            ideal = figures.received_symbols(paths @ samples, matched, _STEP)[judged] / (peak * annulus(h)[1])
            spectrum = figures.spectrum(samples, _STEP)
            spectra[scheme] += spectrum[1]
            papr = figures.papr_db(
                analogue[:, _EDGE * _STEP * figures.DAC_FACTOR : -_EDGE * _STEP * figures.DAC_FACTOR]
            )
            clean[scheme].append([*figures.gain_and_evm_db(ideal, sent), papr, figures.aclr_db(*spectrum)])
            for backoff in settings.backoff_db:
                out = amplifier(analogue * np.float32(10 ** (-backoff / 20)))
                received = figures.received_symbols(figures.before_adc(paths @ out), matched, _STEP)[judged]
                gain = np.vdot(sent, received) / np.vdot(sent, sent)
                # A filter that uses fewer samples than a whole symbol lets more noise through.
                noisy = (received + noise * np.sqrt(_STEP * matched.taps @ matched.taps)) / gain
                ser = np.mean(demap(noisy, constellation) != labels[judged])
                amplitude = np.abs(out)
                bands = figures.band_powers(*figures.spectrum(out, _STEP * figures.DAC_FACTOR))
                sums[scheme, backoff] += (ser, ser**2, np.mean(amplitude**2), amplitude.mean(), *bands)
    names = ("gain_db", "evm_db", "papr_db", "aclr_db")
    return {
        "waveforms": [
            {"scheme": s} | dict(zip(names, np.median(clean[s], axis=0).tolist(), strict=True)) for s in SCHEMES
        ],
        "points": [_point(*key, total / settings.channels, settings.channels) for key, total in sums.items()],
        "spectra_db": {scheme: _smoothed_db(power) for scheme, power in spectra.items()},
    }


def amplifier_figure(settings: Settings, result: dict[str, Any]) -> Figure:
    title = f"M = {settings.antennas}, N = {settings.size}, SNR {settings.snr_db:g} dB at saturated power"
    figure = panels(title, columns=3, rows=2, inches=(4.4, 3.4))
    labels = {
        "backoff_db": "Input back-off, dB",
        "ser": "Symbol error rate",
        "efficiency": "Class-B efficiency",
        "aclr_db": "ACLR, dB",
    }
    pairs = [("backoff_db", name) for name in ("ser", "efficiency", "aclr_db")]
    pairs += [("efficiency", "ser"), ("efficiency", "aclr_db")]
    for scheme in SCHEMES:
        points = [point for point in result["points"] if point["scheme"] == scheme]
        style: dict[str, Any] = {
            "color": _COLOURS[scheme],
            "label": "linear QAM" if scheme == LINEAR else f"CE, {scheme}",
        }
        for axes, (x, y) in zip(figure.axes, pairs, strict=False):
            axes.plot([point[x] for point in points], [point[y] or np.nan for point in points], ".-", **style)
            axes.set(xlabel=labels[x], ylabel=labels[y])
            if y == "ser" and any(point[y] for point in points):
                axes.set_yscale("log")
        levels = result["spectra_db"][scheme]
        figure.axes[5].plot((np.arange(len(levels)) + 0.5) / len(levels) * _STEP - _STEP / 2, levels, **style)
    figure.axes[5].set(xlabel="Frequency, symbol rates", ylabel="Spectrum before the amplifier, dB", ylim=(-60, 5))
    figure.axes[1].legend()
    return figure


def _waveform(scheme: str, h: np.ndarray, labels: np.ndarray, settings: Settings) -> tuple[Constellation, np.ndarray]:
    """Samples of unit mean power at each antenna."""
    if scheme == LINEAR:
        constellation = design(settings.size, 0, "qam")
        (offset, taps) = pulses.receive_filter("shaped", _STEP)
        impulses = np.zeros(_SYMBOLS * _STEP, np.complex128)
        response = np.zeros(_SYMBOLS * _STEP)
        impulses[::_STEP] = constellation.points[labels]
        response[offset + np.arange(taps.size)] = taps
        wave = fft.ifft(fft.fft(impulses) * fft.fft(response))
        return constellation, np.outer(np.exp(-1j * np.angle(h)), wave / wave.std()).astype(np.complex64)
    inner, outer = annulus(h)
    constellation = design(settings.size, inner / outer)
    symbols = modulate(h, constellation, labels, power=h.size)
    if scheme == "shaped":
        return constellation, shaping.shape(symbols, h, samples_per_symbol=_STEP, loss_db=settings.shaping_loss_db)
    return constellation, (pulses.hold if scheme == "hold" else pulses.glide)(symbols, _STEP)


def _point(scheme: str, backoff_db: float, means: np.ndarray, channels: int) -> dict[str, Any]:
    ser, square, power, amplitude, inside, *beside = means.tolist()
    return {
        "scheme": scheme,
        "backoff_db": backoff_db,
        "ser": ser,
        "ser_standard_error": (max(square - ser**2, 0) / channels) ** 0.5,
        "output_power_db": float(10 * np.log10(power)),
        # A class-B stage draws a current in proportion to its output amplitude.
        "efficiency": np.pi / 4 * power / amplitude,
        "aclr_db": float(10 * np.log10(inside / max(beside))),
    }


def _smoothed_db(power: np.ndarray) -> list[float]:
    bins = fft.fftshift(power).reshape(256, -1).mean(axis=1)
    return (10 * np.log10(bins / bins.max() + 1e-12)).round(2).tolist()
