"""One burst of the amplifier comparison: how each scheme makes it, and what is measured on it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ce_blocks.air import pulses, shaping
from ce_blocks.air import waveform_figures as figures
from ce_blocks.air._users import Users
from ce_blocks.bursts import precode_burst
from ce_blocks.link._shaping_aims import whole_loss_db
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
    """A channel, with the labels and the noise that every scheme meets on it. Each has a row for each user."""

    h: np.ndarray
    labels: np.ndarray
    noise: np.ndarray


def draw_trial(rng: np.random.Generator, users: int, antennas: int, size: int, snr_db: float) -> Trial:
    h = gaussians(rng, (users, antennas))
    labels = rng.integers(size, size=(users, SYMBOLS))
    noise = 10 ** (-snr_db / 20) * gaussians(rng, (users, _NOISE_DRAWS, SYMBOLS - 2 * _EDGE))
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


class Waveform(NamedTuple):
    constellation: Constellation
    samples: np.ndarray


class Burst:
    """One scheme's burst for one trial, with unit mean power an antenna. A ``ValueError`` refuses the channel."""

    def __init__(self, scheme: str, trial: Trial, size: int, effort: str, shaping_loss_db: float) -> None:
        if scheme == LINEAR:
            waveform = _linear_waveform(trial, size)
        elif len(trial.h) == 1:
            waveform = _one_user_waveform(trial, size, pulse=scheme, effort=effort, shaping_loss_db=shaping_loss_db)
        else:
            waveform = _several_user_waveform(trial, size, effort=effort)
        self._constellation, self._samples = waveform
        self._trial = trial
        self._users = range(len(trial.h))
        self._paths = (trial.h / np.sqrt(trial.h.shape[1])).astype(np.complex64)
        self._matched = pulses.receive_filter("shaped" if scheme == LINEAR else scheme, SAMPLES_PER_SYMBOL)
        self._sent = self._constellation.points[trial.labels[:, _JUDGED]]
        self._analogue = figures.after_dac(self._samples)
        self._frequencies, self.spectrum = figures.spectrum(self._samples, SAMPLES_PER_SYMBOL)

    def before_amplifier(self) -> dict[str, float]:
        """The gain and the EVM are those of the user who is worst off."""
        gains_db = []
        evms_db = []
        for user, reference in enumerate(self._reference_gains()):
            received = self._judged_symbols(self._paths[user] @ self._samples) / reference
            gain_db, evm_db = figures.gain_and_evm_db(received, self._sent[user])
            gains_db.append(gain_db)
            evms_db.append(evm_db)
        edge = _EDGE * SAMPLES_PER_SYMBOL * figures.DAC_FACTOR
        return {
            "gain_db": min(gains_db),
            "evm_db": max(evms_db),
            "papr_db": figures.papr_db(self._analogue[:, edge:-edge]),
            "aclr_db": figures.aclr_db(self._frequencies, self.spectrum),
        }

    def through(self, amplifier: Amplifier, backoff_db: float) -> Amplified:
        output = amplifier(self._analogue * np.float32(10 ** (-backoff_db / 20)))
        ser = float(np.mean([self._error_rate(output, user) for user in self._users]))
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

    def _reference_gains(self) -> Iterable[float]:
        """For one user, R at equal peak power, which is what an amplifier limits. For more, linear zero forcing."""
        h = self._trial.h
        if len(h) > 1:
            return _zero_forcing_gains(h, self._constellation.points[self._trial.labels])
        _, outer = annulus(h[0])
        return [np.percentile(np.abs(self._samples), 99.9) * outer]

    def _error_rate(self, output: np.ndarray, user: int) -> float:
        sent = self._sent[user]
        received = self._judged_symbols(figures.before_adc(self._paths[user] @ output))
        gain = np.vdot(sent, received) / np.vdot(sent, sent)
        # A filter that uses fewer samples than a whole symbol lets more noise through.
        taps = self._matched.taps
        noise = self._trial.noise[user] * np.sqrt(SAMPLES_PER_SYMBOL * taps @ taps)
        labels = demap((received + noise) / gain, self._constellation)
        return np.mean(labels != self._trial.labels[user, _JUDGED])

    def _judged_symbols(self, signal: np.ndarray) -> np.ndarray:
        return figures.received_symbols(signal, self._matched, SAMPLES_PER_SYMBOL)[_JUDGED]


def _linear_waveform(trial: Trial, size: int) -> Waveform:
    """Filtered QAM. For one user, each antenna's phase is turned so that the paths add. For more, it forces zeros."""
    constellation = design(size, 0, "qam")
    symbols = constellation.points[trial.labels]
    offset, taps = pulses.receive_filter("shaped", SAMPLES_PER_SYMBOL)
    impulses = np.zeros((len(symbols), SYMBOLS * SAMPLES_PER_SYMBOL), np.complex128)
    impulses[:, ::SAMPLES_PER_SYMBOL] = symbols
    response = np.zeros(SYMBOLS * SAMPLES_PER_SYMBOL)
    response[offset + np.arange(taps.size)] = taps
    waves = fft.ifft(fft.fft(impulses) * fft.fft(response))
    if len(waves) == 1:
        samples = np.outer(np.exp(-1j * np.angle(trial.h)), waves / waves.std())
    else:
        samples = np.linalg.pinv(trial.h) @ (_zero_forcing_gains(trial.h, symbols)[:, None] * waves)
        samples /= np.sqrt(np.mean(np.abs(samples) ** 2))
    return Waveform(constellation, samples.astype(np.complex64))


def _zero_forcing_gains(h: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """At unit total power, which the users share as they do in ``precode_burst``."""
    users = Users(h[:, :, None].astype(np.complex128), SAMPLES_PER_SYMBOL)
    return users.zero_forcing_levels(symbols) * users.norms / np.sqrt(h.shape[1])


def _one_user_waveform(trial: Trial, size: int, pulse: str, effort: str, shaping_loss_db: float) -> Waveform:
    (h,) = trial.h
    inner, outer = annulus(h)
    ratio = inner / outer
    if pulse == "shaped":
        ratio = float(shaping._ratio_to_design_for(ratio, whole_loss_db(pulse, shaping_loss_db, effort)))
    constellation = design(size, ratio)
    symbols = modulate(h, constellation, trial.labels[0], power=h.size)
    if pulse == "shaped":
        samples = shaping.shape(symbols, h, SAMPLES_PER_SYMBOL, loss_db=shaping_loss_db, effort=effort)
    elif pulse == "hold":
        samples = pulses.hold(symbols, SAMPLES_PER_SYMBOL)
    else:
        samples = pulses.glide(symbols, SAMPLES_PER_SYMBOL)
    return Waveform(constellation, samples)


def _several_user_waveform(trial: Trial, size: int, effort: str) -> Waveform:
    """The precoder chooses the loss. Any ACLR will do, as that is reported."""
    constellation = design(size, 0, "qam")
    burst = precode_burst(
        trial.h,
        constellation.points[trial.labels],
        SAMPLES_PER_SYMBOL,
        power=trial.h.shape[1],
        shaping=effort,
        least_aclr_db=0,
    )
    return Waveform(constellation, burst.samples)
