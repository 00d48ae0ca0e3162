"""What the reciprocity meter makes of one pilot or one sounding, as entries of a row.

A row goes from process to process as JSON. A few complex values are pairs of real and imaginary parts, and many are
``packed``, which takes a tenth of the memory.
"""

import base64
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _taps, _tones, sounding, tracking
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.tags import Sounded
from ce_blocks.blocks.wideband_tags import UplinkTaps

Row = dict[str, Any]

_UPLINK = bpsk(UPLINK_PILOT)[np.newaxis]
_MOST_LEAK_SYMBOLS = 3
_TILT_FREQUENCY = 0.25
_NOISE_BINS = 8


def pairs(h: np.ndarray) -> np.ndarray:
    return np.column_stack([h.real, h.imag])


def packed(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<c8").tobytes()).decode()


def unpacked(text: str, antennas: int) -> NDArray[np.complex64]:
    return np.frombuffer(base64.b64decode(text), "<c8").reshape(antennas, -1)


def flat_uplink(pilot: np.ndarray) -> Row:
    h = pilot @ _UPLINK[0] / _UPLINK.size
    return {"uplink": pairs(h), "uplink_noise": _noise_in_estimate(pilot - h[:, np.newaxis] * _UPLINK)}


def wideband_uplink(tag: UplinkTaps) -> Row:
    """The ``uplink`` is that at the carrier.

    A tilt is the slope of a path's amplitude across the band, over 2 pi. A delay gives none, and multipath does.
    """
    antennas = len(tag.taps)
    low, high = (np.abs(_taps.response_at(tag.taps, np.full(antennas, side * _TILT_FREQUENCY))) for side in (-1, 1))
    span = 4 * np.pi * _TILT_FREQUENCY
    return {
        "uplink": pairs(tag.taps.sum(axis=1)),
        "uplink_noise": tag.path_noise,
        "uplink_tilt": (high - low) / span,
        "tilt_noise": 2 * tag.path_noise / span**2,
    }


def tone_downlink(heard: Sounded, antennas: int) -> Row:
    """The noise is that of the frequencies beside the tones, as phase noise is strongest there."""
    length = heard.symbols.size
    bins = np.rint(_tones.frequencies(antennas, heard.number) * length).astype(int)
    beside = np.setdiff1d(np.arange(bins.min() - _NOISE_BINS, bins.max() + _NOISE_BINS + 1), [0, *bins])
    return {
        "downlink": pairs(_tones.estimate(heard.symbols, antennas, heard.number)),
        "downlink_noise": float(np.mean(np.abs(np.fft.fft(heard.symbols)[beside] / length) ** 2)),
    }


class HeldMeter:
    """With the ``hold`` pulse, a path shows its shape across the band by what each symbol leaks into its neighbours."""

    def __init__(self, antennas: int, samples_per_symbol: int) -> None:
        self._antennas = antennas
        self._delay_scale = _delay_scale(samples_per_symbol)
        # The antennas share one sounding, and their leaks may use up half of its symbols.
        self._reach = min(max((sounding.length(antennas) // (2 * antennas) - 1) // 2, 1), _MOST_LEAK_SYMBOLS)
        self._pilot_to_leaks = np.linalg.pinv(_shifted(_UPLINK, self._reach))
        difference = self._pilot_to_leaks[:, self._reach + 1] - self._pilot_to_leaks[:, self._reach - 1]
        self._tilt_noise_ratio = self._delay_scale**2 * _UPLINK.size * float(np.sum(np.abs(difference) ** 2)) / 2

    def uplink(self, pilot: np.ndarray) -> Row:
        row = flat_uplink(pilot)
        reach = self._reach
        leaks = pilot[:, reach:-reach] @ self._pilot_to_leaks
        along = np.exp(-1j * np.angle(leaks[:, reach - 1 : reach + 2].sum(axis=1)))
        return row | {
            "uplink_delay": self._delay_scale * np.concatenate([_delays(symbols, _UPLINK) for symbols in pilot]),
            "uplink_leaks": packed(leaks),
            "uplink_tilt": self._delay_scale * ((leaks[:, reach + 1] - leaks[:, reach - 1]) * along).imag,
            "tilt_noise": self._tilt_noise_ratio * row["uplink_noise"],
        }

    def downlink(self, heard: Sounded) -> Row:
        h = sounding.estimate(heard.symbols, self._antennas, heard.number)
        sent = sounding.pilots(self._antennas, heard.number)
        shifted = _shifted(sent, self._reach)
        matches = shifted.conj() @ heard.symbols[self._reach : -self._reach]
        leaks = np.linalg.solve(shifted.conj() @ shifted.T, matches)
        return {
            "downlink": pairs(h),
            "downlink_noise": _noise_in_estimate(heard.symbols - h @ sent),
            "downlink_delay": self._delay_scale * _delays(heard.symbols, sent),
            "downlink_leaks": packed(leaks.reshape(-1, self._antennas).T),
        }


def _shifted(sent: np.ndarray, reach: int) -> np.ndarray:
    """The rows of ``sent``, from ``reach`` symbols early to as many late, without that many symbols at each end."""
    length = sent.shape[1] - 2 * reach
    return np.concatenate([sent[:, start : start + length] for start in range(2 * reach, -1, -1)])


def _noise_in_estimate(left_over: np.ndarray) -> float:
    """The variance of each path's estimate, from what the fit leaves of the symbols."""
    return float(np.mean(np.abs(left_over) ** 2)) / left_over.shape[-1]


@cache
def _delay_scale(samples_per_symbol: int) -> float:
    """Sampling rounds a pulse's corners, so that ``_delays`` reads a little low. This undoes it."""
    bank = tracking.filter_bank("hold", samples_per_symbol)
    held = np.ones(samples_per_symbol)
    middle = np.convolve(bank.taps[0], held).argmax()
    slope = np.convolve(bank.slopes[0], held) * held.size
    return float(1 / abs(slope[middle + held.size] - slope[middle - held.size]))


def _delays(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Each row of ``sent``'s delay, in symbols. A held symbol that is late by d leaves the share d in the next."""
    early, main, late = np.linalg.lstsq(_shifted(sent, reach=1).T, received[1:-1], rcond=None)[0].reshape(3, -1)
    total = early + main + late
    return ((late - early) * total.conj()).real / (np.abs(total) ** 2 + 1e-300)
