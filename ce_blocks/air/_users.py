"""The channels of several users: whether the array can tell them apart, and how to share its power among them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ce_blocks.air import pulses, waveform_figures
from ce_blocks.maths import checks

_MOST_OVERLAP_DB = 25.0
"""A user who loses more than this to the others' nulls is refused without a try."""

_MOST_POWER_RATIO = 4.0
"""Each user hears the distortion of the whole array, so one with a very small share of the power would drown in it."""

_BAND = np.linspace(-0.5, 0.5, 33)


def named(users: Iterable[int]) -> str:
    """
    >>> named([2]), named([0, 1, 3])
    ('user 2', 'users 0, 1 and 3')
    """
    *others, last = map(str, users)
    return f"users {', '.join(others)} and {last}" if others else f"user {last}"


def channel_taps(h: ArrayLike) -> NDArray[np.complex128]:
    """A checked copy of ``h``, with shape (K, M, L)."""
    channels = checks.finite("h", h)
    if not 1 <= channels.ndim <= 3 or channels.size == 0:
        raise ValueError(f"h must have shape (M,), (K, M) or (K, M, L), got shape {channels.shape}")
    taps = np.atleast_3d(np.atleast_2d(channels)).copy()
    users, antennas, _ = taps.shape
    if users > antennas:
        raise ValueError(
            f"h has {users} users, and its {antennas} antennas can separate at most {antennas}: "
            "it must have a row for each user and a column for each antenna"
        )
    if unreached := np.flatnonzero(~taps.any(axis=(1, 2))).tolist():
        raise ValueError(f"h is zero for {named(unreached)}, whom nothing can reach")
    _check_scale("h", taps.reshape(users, -1))
    return taps


def symbol_rows(symbols: ArrayLike, users: int) -> NDArray[np.complex128]:
    """``symbols``, checked, with shape (K, n)."""
    values = checks.finite("symbols", symbols)
    rows = np.atleast_2d(values)
    if values.ndim not in (1, 2) or len(rows) != users or rows.size == 0:
        raise ValueError(
            f"symbols must have shape ({users}, n), a row for each user in h, with n at least 1, "
            f"got shape {values.shape}"
        )
    if idle := np.flatnonzero(~rows.any(axis=1)).tolist():
        raise ValueError(f"symbols are all zero for {named(idle)}: leave a user with nothing to get out of h")
    _check_scale("symbols", rows)
    return rows


def _check_scale(name: str, rows: NDArray[np.complex128]) -> None:
    peaks = np.maximum(np.abs(rows.real), np.abs(rows.imag)).max(axis=1)
    if extreme := np.flatnonzero((peaks < 1e-300) | (peaks > 1e300)).tolist():
        raise ValueError(f"the largest value in {name} must be from 1e-300 to 1e300, and is not for {named(extreme)}")


class Users:
    """The channels ``taps``, shape (K, M, L), which are one sample apart.

    ``taps`` holds them each scaled to unit gain, and moved ahead by its whole number of ``lags``, with ``delays`` in
    symbols. ``norms`` are the gains that were taken out. ``overlaps_db`` is what each user loses to the others' nulls.
    """

    def __init__(self, taps: NDArray[np.complex128], samples_per_symbol: int) -> None:
        self._samples_per_symbol = samples_per_symbol
        peaks = np.abs(taps).max(axis=(1, 2))
        scaled = taps / peaks[:, None, None]  # whose squares can neither overflow nor vanish
        profiles = np.sum(np.abs(scaled) ** 2, axis=1)
        count = taps.shape[2]
        self.lags = np.rint(profiles @ np.arange(count) / profiles.sum(axis=1)).astype(np.int64)
        spread = np.ptp(self.lags)
        self.delays = (np.arange(count + spread) - self.lags.max()) / samples_per_symbol
        aligned = np.zeros((*taps.shape[:2], count + spread), np.complex128)
        for user, start in enumerate(self.lags.max() - self.lags):
            aligned[user, :, start : start + count] = scaled[user]

        band = _BAND if count > 1 else np.zeros(1)
        responses = np.moveaxis(aligned @ np.exp(-2j * np.pi * np.outer(self.delays, band)), 2, 0)
        norms = np.sqrt(np.sum(np.abs(responses) ** 2, axis=(0, 2)) / band.size)
        self.norms = norms * peaks
        self.taps = aligned / norms[:, None, None]
        responses /= norms[:, None]
        grams = responses @ responses.conj().swapaxes(1, 2)
        self._inverse_gram = np.linalg.inv(grams + 1e-9 * np.eye(len(taps))).mean(axis=0)
        self.overlaps_db = 10 * np.log10(self._inverse_gram.diagonal().real)
        if len(taps) > 1:
            self._refuse_overlaps()

    def zero_forcing_levels(self, symbols: np.ndarray) -> NDArray[np.float64]:
        """The factors, shape (K,), by which linear zero forcing gives ``symbols`` with unit mean power an antenna.

        They are equal at the terminals, except that no user gets under a quarter of the weakest one's power.
        """
        strengths = self.norms * 10 ** (-self.overlaps_db / 20)
        at_terminals = np.maximum(strengths.min(), strengths / np.sqrt(_MOST_POWER_RATIO))
        levels = at_terminals / self.norms
        targets = levels[:, None] * symbols
        # Sums over a burst are kept from BLAS, whose rounding depends on its number of threads.
        power = np.einsum("kn,kj,jn->", targets.conj(), self._inverse_gram, targets).real / symbols.shape[1]
        return levels * np.sqrt(self.taps.shape[1] / power)

    def received(self, samples: NDArray[np.complex64]) -> NDArray[np.complex128]:
        """What the users' receive filters give, shape (K, n), through the scaled channels."""
        if self.taps.shape[2] == 1:
            signals = np.einsum("km,mn->kn", self.taps[:, :, 0].astype(np.complex64), samples)
        else:
            signals = self._convolved(samples)
        # Whole symbols of silence before the burst make room for what arrives ahead of each user's instant.
        lead = -(-self.lags.max() // self._samples_per_symbol)
        signals = np.pad(signals, ((0, 0), (lead * self._samples_per_symbol - self.lags.max(), 0)))
        matched = pulses.receive_filter("shaped", self._samples_per_symbol)
        rows = [waveform_figures.received_symbols(signal, matched, self._samples_per_symbol) for signal in signals]
        return np.array(rows)[:, lead : lead + samples.shape[1] // self._samples_per_symbol]

    def _convolved(self, samples: NDArray[np.complex64]) -> np.ndarray:
        length = fft.next_fast_len(samples.shape[1] + self.taps.shape[2] - 1)
        spectra = fft.fft(samples, length)
        return fft.ifft([np.sum(fft.fft(taps.astype(np.complex64), length) * spectra, axis=0) for taps in self.taps])

    def _refuse_overlaps(self) -> None:
        if alike := np.flatnonzero(self.overlaps_db > _MOST_OVERLAP_DB).tolist():
            raise ValueError(
                f"{named(alike)} cannot be separated: their rows of h are so nearly combinations of the other rows "
                f"that nulling would cost over {_MOST_OVERLAP_DB:g} dB. Serve them in different bursts"
            )
