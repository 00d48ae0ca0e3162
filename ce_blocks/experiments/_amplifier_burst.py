"""One burst of the amplifier comparison: how each scheme makes it, and what is measured on it."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ce_blocks.air import pulses, shaping
from ce_blocks.air import waveform_figures as figures
from ce_blocks.maths import Constellation, annulus, demap, design, modulate
from ce_blocks.simulator.draws import gaussians
from ce_blocks.simulator.impairments.circuits import Amplifier

LINEAR = "linear"
SAMPLES_PER_SYMBOL = 8
SYMBOLS = 512

_EDGE = 16
"""Symbols at each end of a burst that are not judged, as the spectra take it to be periodic."""

_JUDGED = slice(_EDGE, -_EDGE)
_NOISE_DRAWS = 64


class Trial(NamedTuple):
    """A channel, with the labels and the noise that every scheme meets on it."""

    h: np.ndarray
    labels: np.ndarray
    noise: np.ndarray


def draw_trial(rng: np.random.Generator, antennas: int, size: int, snr_db: float) -> Trial:
    h = gaussians(rng, (antennas,))
    labels = rng.integers(size, size=SYMBOLS)
    noise = 10 ** (-snr_db / 20) * gaussians(rng, (_NOISE_DRAWS, SYMBOLS - 2 * _EDGE))
    # The length of h is independent of its direction, and only scales the noise. So each noise sample gets a length
    # of its own, and a few channels take in the deep fades of a great many.
    noise *= np.linalg.norm(h) / np.sqrt(rng.gamma(h.size, size=noise.shape))
    return Trial(h=h, labels=labels, noise=noise)


class Amplified(NamedTuple):
    """The figures of an amplified burst. They can be averaged over channels, and the squares give a standard error."""

    ser: float
    ser_squared: float
    power: float
    amplitude: float
    in_band_power: float
    upper_band_power: float
    lower_band_power: float


class Burst:
    """One scheme's burst for one trial, with unit mean power at each antenna."""

    def __init__(self, scheme: str, trial: Trial, size: int, shaping_loss_db: float) -> None:
        if scheme == LINEAR:
            self._constellation, self._samples = _linear_waveform(trial, size)
        else:
            self._constellation, self._samples = _constant_envelope_waveform(
                trial, size, pulse=scheme, shaping_loss_db=shaping_loss_db
            )
        self._trial = trial
        self._paths = (trial.h / np.sqrt(trial.h.size)).astype(np.complex64)
        self._matched = pulses.receive_filter("shaped" if scheme == LINEAR else scheme, SAMPLES_PER_SYMBOL)
        self._sent = self._constellation.points[trial.labels[_JUDGED]]
        self._analogue = figures.after_dac(self._samples)
        self._frequencies, self.spectrum = figures.spectrum(self._samples, SAMPLES_PER_SYMBOL)

    def before_amplifier(self) -> dict[str, float]:
        # The gain is taken at equal peak power, which is what an amplifier limits.
        peak = np.percentile(np.abs(self._samples), 99.9)
        _, outer = annulus(self._trial.h)
        received = self._judged_symbols(self._paths @ self._samples) / (peak * outer)
        gain_db, evm_db = figures.gain_and_evm_db(received, self._sent)
        edge = _EDGE * SAMPLES_PER_SYMBOL * figures.DAC_FACTOR
        return {
            "gain_db": gain_db,
            "evm_db": evm_db,
            "papr_db": figures.papr_db(self._analogue[:, edge:-edge]),
            "aclr_db": figures.aclr_db(self._frequencies, self.spectrum),
        }

    def through(self, amplifier: Amplifier, backoff_db: float) -> Amplified:
        output = amplifier(self._analogue * np.float32(10 ** (-backoff_db / 20)))
        ser = self._error_rate(output)
        amplitude = np.abs(output)
        frequencies, spectrum = figures.spectrum(output, SAMPLES_PER_SYMBOL * figures.DAC_FACTOR)
        inside, above, below = figures.band_powers(frequencies, spectrum)
        return Amplified(
            ser=ser,
            ser_squared=ser**2,
            power=np.mean(amplitude**2),
            amplitude=amplitude.mean(),
            in_band_power=inside,
            upper_band_power=above,
            lower_band_power=below,
        )

    def _error_rate(self, output: np.ndarray) -> float:
        received = self._judged_symbols(figures.before_adc(self._paths @ output))
        gain = np.vdot(self._sent, received) / np.vdot(self._sent, self._sent)
        # A filter that uses fewer samples than a whole symbol lets more noise through.
        taps = self._matched.taps
        noise = self._trial.noise * np.sqrt(SAMPLES_PER_SYMBOL * taps @ taps)
        labels = demap((received + noise) / gain, self._constellation)
        return np.mean(labels != self._trial.labels[_JUDGED])

    def _judged_symbols(self, signal: np.ndarray) -> np.ndarray:
        return figures.received_symbols(signal, self._matched, SAMPLES_PER_SYMBOL)[_JUDGED]


def _linear_waveform(trial: Trial, size: int) -> tuple[Constellation, np.ndarray]:
    """Filtered QAM, with each antenna's phase turned so that the paths add in phase."""
    constellation = design(size, 0, "qam")
    offset, taps = pulses.receive_filter("shaped", SAMPLES_PER_SYMBOL)
    impulses = np.zeros(SYMBOLS * SAMPLES_PER_SYMBOL, np.complex128)
    impulses[::SAMPLES_PER_SYMBOL] = constellation.points[trial.labels]
    response = np.zeros(SYMBOLS * SAMPLES_PER_SYMBOL)
    response[offset + np.arange(taps.size)] = taps
    wave = fft.ifft(fft.fft(impulses) * fft.fft(response))
    weights = np.exp(-1j * np.angle(trial.h))
    return constellation, np.outer(weights, wave / wave.std()).astype(np.complex64)


def _constant_envelope_waveform(
    trial: Trial, size: int, pulse: str, shaping_loss_db: float
) -> tuple[Constellation, np.ndarray]:
    inner, outer = annulus(trial.h)
    constellation = design(size, inner / outer)
    symbols = modulate(trial.h, constellation, trial.labels, power=trial.h.size)
    if pulse == "shaped":
        samples = shaping.shape(symbols, trial.h, samples_per_symbol=SAMPLES_PER_SYMBOL, loss_db=shaping_loss_db)
    elif pulse == "hold":
        samples = pulses.hold(symbols, SAMPLES_PER_SYMBOL)
    else:
        samples = pulses.glide(symbols, SAMPLES_PER_SYMBOL)
    return constellation, samples
