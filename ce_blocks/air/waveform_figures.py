"""The figures by which a waveform is judged. Samples have shape (M, n)."""

import numpy as np
from scipy import fft

from ce_blocks.air.pulses import Filter

DAC_FACTOR = 4
_DAC_CUTOFF = 0.4
"""The edge of the DAC's filter, as a fraction of the sample rate."""


def after_dac(samples: np.ndarray) -> np.ndarray:
    """The samples after an ideal low-pass at 0.4 of the sample rate, at four times that rate.

    The burst is taken to be periodic.
    """
    spectrum = fft.fft(samples)
    kept = int(_DAC_CUTOFF * samples.shape[1])
    wide = np.zeros((samples.shape[0], DAC_FACTOR * samples.shape[1]), spectrum.dtype)
    wide[:, : kept + 1] = spectrum[:, : kept + 1]
    wide[:, -kept:] = spectrum[:, -kept:]
    return DAC_FACTOR * fft.ifft(wide)


def before_adc(signal: np.ndarray) -> np.ndarray:
    """``signal``, shape (n,), brought back down to the sample rate through an ideal low-pass."""
    spectrum = fft.fft(signal)
    half = signal.size // DAC_FACTOR // 2
    return fft.ifft(np.concatenate([spectrum[:half], spectrum[-half:]])) / DAC_FACTOR


def papr_db(samples: np.ndarray) -> float:
    """The peak-to-average power ratio, where the peak is the 99.9th percentile of the power."""
    power = np.abs(samples) ** 2
    return float(10 * np.log10(np.percentile(power, 99.9) / power.mean()))


def spectrum(samples: np.ndarray, samples_per_symbol: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in symbol rates, and the power at each, summed over antennas."""
    frequencies = fft.fftfreq(samples.shape[1], 1 / samples_per_symbol)
    power = (np.abs(fft.fft(samples)) ** 2).sum(axis=0)
    return frequencies, power


def band_powers(frequencies: np.ndarray, power: np.ndarray) -> tuple[float, float, float]:
    """The power within 0.75 symbol rates of the carrier, and that from 0.75 to 2.25 above it and below it."""
    inside = power[np.abs(frequencies) <= 0.75].sum()
    above = power[(frequencies > 0.75) & (frequencies <= 2.25)].sum()
    below = power[(frequencies < -0.75) & (frequencies >= -2.25)].sum()
    return inside, above, below


def aclr_db(frequencies: np.ndarray, power: np.ndarray) -> float:
    """The adjacent-channel leakage ratio, on the worse side of the carrier."""
    inside, above, below = band_powers(frequencies, power)
    return float(10 * np.log10(inside / max(above, below)))


def received_symbols(signal: np.ndarray, matched: Filter, samples_per_symbol: int) -> np.ndarray:
    """``signal``, shape (n,), through the receive filter, at the symbol instants."""
    padded = np.pad(signal, matched.taps.size)
    windows = np.lib.stride_tricks.sliding_window_view(padded[matched.taps.size + matched.offset :], matched.taps.size)
    return windows[::samples_per_symbol][: signal.size // samples_per_symbol] @ matched.taps


def gain_and_evm_db(received: np.ndarray, sent: np.ndarray) -> tuple[float, float]:
    """The gain that fits best, and the error vector magnitude: the energy of what is left, over the signal's."""
    gain = np.vdot(sent, received) / np.vdot(sent, sent)
    error = np.mean(np.abs(received / gain - sent) ** 2) / np.mean(np.abs(sent) ** 2)
    return float(20 * np.log10(abs(gain))), float(10 * np.log10(error + 1e-10))
