"""The delays that must be known before soundings at different tones can be compared. They are in symbols."""

from dataclasses import replace

import numpy as np

from ce_blocks.instruments.reciprocity._agreement import Windows, window_fits
from ce_blocks.instruments.reciprocity._measurements import PLACES, Measurements, Reals

_CHAIN_DELAYS = np.linspace(-4.5, 4.5, 181)
"""The places are a tenth of a symbol rate apart, so delays that differ by ten symbols look alike."""

_TERMINAL_DELAYS = np.linspace(-6, 6, 601)
_LEAST_TIMED_ANTENNAS = 8
"""Fewer tones are too close together for the timing to matter much, and a fit of it would hide their faults."""

_CLEAR_TILT_DEG = 3.0
"""RMS over the tones. A lesser tilt is left as it is, or phases that rise along the array could not be measured."""

_ROUNDS = 2


def rough_delays(measured: Measurements, windows: Windows) -> Reals:
    """Each antenna's transmit delay over its receive delay, to a twentieth. A held sounding needs no such start."""
    if measured.tones is None:
        return np.zeros(measured.uplink.shape[1])
    products = measured.sounded_uplink().conj() * measured.downlink
    products /= np.linalg.norm(products, axis=1, keepdims=True) + 1e-300
    # Setting each antenna against the strongest removes each frame's common factor.
    relative = products * products[:, np.abs(products).sum(axis=0).argmax(), np.newaxis].conj()
    turns = np.exp(2j * np.pi * np.outer(_CHAIN_DELAYS, PLACES))
    matches = sum(np.abs(turns[:, measured.places[window]] @ relative[window]) ** 2 for window in windows)
    delays = _CHAIN_DELAYS[np.argmax(matches, axis=0)]
    return delays - delays.mean()


def retimed(measured: Measurements, windows: Windows) -> Measurements:
    """With the terminal's timing fitted in the frames where an error in it clearly tilts the phases across the tones.

    The meter knows that timing only if the burst was precoded well.
    """
    if measured.tones is None or measured.uplink.shape[1] < _LEAST_TIMED_ANTENNAS:
        return measured
    frames = np.arange(len(measured.uplink))
    window_of_frame = np.searchsorted([window[0] for window in windows[1:]], frames, "right")
    for _ in range(_ROUNDS):
        uplink = measured.sounded_uplink() * np.exp(
            -2j * np.pi * measured.frequencies * rough_delays(measured, windows)
        )
        products = (
            uplink * window_fits(uplink, measured.downlink, windows)[window_of_frame]
        ).conj() * measured.downlink
        late = np.zeros(frames.size)
        for place, tones in enumerate(measured.tones):
            rows = measured.places == place
            matches = np.abs(products[rows] @ np.exp(2j * np.pi * np.outer(tones, _TERMINAL_DELAYS)))
            late[rows] = _TERMINAL_DELAYS[matches.argmax(axis=1)]
        late[np.abs(late) * 360 * measured.tones.std(axis=1).mean() < _CLEAR_TILT_DEG] = 0
        measured = replace(measured, terminal_delay=measured.terminal_delay + late)
    return measured
