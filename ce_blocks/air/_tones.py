"""The soundings of air format 4: each antenna sends a steady tone of its own.

A tone is clean on the air, and multipath only scales it. The tones of one sounding lie side by side, and each sounding
has them elsewhere in the band. So the terminal returns one value for each antenna, as it does in a flat channel, and
eight soundings still cover the band. Frequencies are in cycles a symbol.
"""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import pulses, sounding

GUARD_SYMBOLS = 24
"""On each side of the symbols that the terminal measures, for the change of waveform and for the channel's taps."""

_PLACES = np.array([-0.35, 0.35, 0.15, -0.15, -0.25, 0.25, 0.05, -0.05])
"""In this order, any few soundings in a row span the band."""


def place(number: int) -> float:
    """The middle of the tones of this sounding."""
    return float(_PLACES[number % _PLACES.size])


def is_central(number: int) -> bool:
    return abs(place(number)) == np.abs(_PLACES).min()


def frequencies(antennas: int, number: int) -> NDArray[np.float64]:
    """Each antenna's tone, shape (M,). It makes a whole number of cycles while the terminal measures it."""
    length = sounding.length(antennas)
    # An error in the terminal's timing tilts the phases across the tones. Reversing their order averages that out.
    order = np.arange(antennas)[:: -1 if number % 2 else 1]
    cycles = round(place(number) * length) - antennas // 2 + order
    return np.where(cycles >= 0, cycles + 1, cycles) / length  # receivers have a spike or a notch at 0


def waveform(antennas: int, number: int, symbols: range, samples_per_symbol: int) -> NDArray[np.complex64]:
    """The samples (M, n) of these ``symbols``, which count from the first that the terminal measures."""
    within = (np.arange(samples_per_symbol) - pulses.centre(samples_per_symbol)) / samples_per_symbol
    tones = frequencies(antennas, number)[:, np.newaxis]
    by_symbol = _first_values(antennas, number)[:, np.newaxis] * np.exp(2j * np.pi * tones * np.array(symbols))
    samples = by_symbol[:, :, np.newaxis] * np.exp(2j * np.pi * tones * within)[:, np.newaxis]
    return samples.reshape(antennas, -1).astype(np.complex64)


def estimate(symbols: np.ndarray, antennas: int, number: int) -> NDArray[np.complex128]:
    """Each antenna's path at its own tone, shape (M,), from the measured symbols as the receive filter gave them."""
    tones = frequencies(antennas, number)
    heard = np.fft.fft(symbols)[np.rint(tones * symbols.size).astype(int)] / symbols.size
    return heard / (_first_values(antennas, number) * pulses._root_raised_cosine_gain(tones))


def _first_values(antennas: int, number: int) -> NDArray[np.complex128]:
    """They change with each sounding, so that whatever leaks from one tone into another averages out."""
    return sounding._scrambler(antennas, number)[:antennas].astype(np.complex128)
