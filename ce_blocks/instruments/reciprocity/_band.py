"""How each antenna's mismatch changes across the band: by a delay, and by a ripple that no delay explains.

The mismatch may also drift. So each window is given a gain and a phase of its own, and the shape across the band is
fitted to what they leave, over the whole run.
"""

from typing import NamedTuple, Self

import numpy as np

from ce_blocks.instruments.reciprocity._agreement import Windows, for_each_frame, window_fits
from ce_blocks.instruments.reciprocity._held_band import across_the_band
from ce_blocks.instruments.reciprocity._measurements import PLACES, Measurements, Reals
from ce_blocks.maths import _motion, calibration
from ce_blocks.maths.calibration import Complex

_ALIASED = 0.3
"""The RMS error that a held pulse's aliases leave in a path of unit power, for each symbol of delay spread."""

_ROUNDS = 3
_DB_PER_NEPER = 20 / np.log(10)


class Band(NamedTuple):
    """``delays`` are of transmitting over receiving, in symbols, and add up to 0. ``level`` is the logarithm of the
    mismatch at the carrier over that of the windows. The two differ where skew weakens a held symbol.

    ``ripple`` is the logarithm of the rest at each of the ``PLACES``, against the first antenna, and ``variances`` are
    what noise adds to it. ``after`` is the whole mismatch that the array's calibration left. These have shape (8, M).
    """

    delays: Reals
    level: Complex
    ripple: Complex
    variances: Reals
    after: Complex

    @classmethod
    def of_delays(cls, delays: Reals) -> Self:
        nothing = np.zeros((PLACES.size, delays.size), np.complex128)
        return cls(delays, level=nothing[0], ripple=nothing, variances=nothing.real, after=np.exp(nothing))

    def shape(self, frequencies: Reals) -> Complex:
        """The factor on the mismatch at each place, shape (8, M), where the antennas are at these ``frequencies``."""
        return np.exp(self.ripple - 2j * np.pi * frequencies * self.delays)


class _Place(NamedTuple):
    """The frames that measured one place, and what they found there."""

    rows: np.ndarray
    uplink: Complex
    downlink: Complex


class _Fit(NamedTuple):
    """``ratios`` are against the first antenna. ``noise`` is the scatter about them, over a path's mean power."""

    ratios: Complex
    noise: float


def flattened(measured: Measurements, band: Band) -> Complex:
    """The downlink as chains that are flat across the band would have given it."""
    if measured.tones is None:
        return measured.downlink
    return measured.downlink / band.shape(measured.tones)[measured.places]


def fit_band(measured: Measurements, windows: Windows, start: Band, lag: float | None, spread: float) -> Band:
    """``lag`` is the frames from a pilot to its sounding, or None if the channel holds for each frame.

    ``spread`` is the room's delay spread, in symbols.
    """
    ready = np.concatenate(windows)
    uplink = measured.sounded_uplink(lag)
    places = _places(measured, uplink, ready, lag)
    frequencies = PLACES[:, np.newaxis] if measured.tones is None else measured.tones
    lasting_error = _lasting_error(measured, spread)

    band = start
    mismatch = np.empty_like(uplink)
    for _ in range(1 if measured.tones is None else _ROUNDS):  # a held sounding's windows do not depend on the band
        mismatch[ready] = for_each_frame(window_fits(uplink, flattened(measured, band), windows), windows)
        delayed = np.exp(-2j * np.pi * frequencies * band.delays)
        left = [_fit(place, mismatch[place.rows] * factor) for place, factor in zip(places, delayed, strict=True)]
        variances = np.array(
            [_variances(place, fit.noise, lasting_error) for place, fit in zip(places, left, strict=True)]
        )
        variances = variances + variances[:, :1]
        level, delays, ripple = _line_and_rest(np.array([fit.ratios for fit in left]), weights=1 / variances)
        band = Band(band.delays + delays - delays.mean(), level, ripple, variances, after=start.after)

    if measured.fed_back:
        after = [_fit(place._replace(uplink=measured.predicted[place.rows]), factors=1) for place in places]
    else:
        used = measured.calibration
        after = [_fit(place, used[place.rows]) for place in places]
    return band._replace(after=np.array([fit.ratios for fit in after]))


def band_figures(band: Band) -> dict[str, Reals]:
    """The ripple is the RMS over the places of what exceeds twice the noise, so that a fade is not taken for it."""
    weights = 1 / band.variances
    slope_errors = (2 * (weights * _centred(weights) ** 2).sum(axis=0)) ** -0.5

    def rms(values: Reals) -> Reals:
        return np.sqrt(np.average(values**2 - band.variances, axis=0, weights=weights).clip(0))

    return {
        "skew_error_symbols": np.where(np.arange(len(band.delays)) > 0, slope_errors / (2 * np.pi), 0),
        "ripple_db": _DB_PER_NEPER * rms(band.ripple.real),
        "ripple_deg": np.degrees(rms(band.ripple.imag)),
    }


def curves(band: Band, figures: dict[str, Reals]) -> dict[str, Reals]:
    """The mismatch at the ``PLACES``, shape (8, M), before the array's calibration and after it."""
    slope = -360 * np.outer(PLACES, band.delays - band.delays[0])
    return {
        "before_db": figures["mismatch_db"] + _DB_PER_NEPER * (band.level + band.ripple).real,
        "before_deg": figures["mismatch_deg"] + slope + np.degrees((band.level + band.ripple).imag),
        "after_db": 20 * np.log10(np.abs(band.after)),
        "after_deg": np.degrees(_unwrapped(band.after)),
    }


def _places(measured: Measurements, uplink: Complex, ready: np.ndarray, lag: float | None) -> list[_Place]:
    if measured.uplink_leaks is None or measured.downlink_leaks is None:
        groups = [ready[measured.places[ready] == place] for place in range(PLACES.size)]
        return [_Place(rows, uplink[rows], measured.downlink[rows]) for rows in groups]
    step = measured.layout.samples_per_symbol
    up = across_the_band(measured.uplink_leaks, measured.uplink_delay, measured.uplink, step)
    down = across_the_band(measured.downlink_leaks, measured.downlink_delay, measured.downlink, step)
    if lag is not None:
        up = measured.later(up, lag)
    return [_Place(ready, up[ready, place], down[ready, place]) for place in range(PLACES.size)]


def _fit(place: _Place, factors: Complex | float) -> _Fit:
    """What takes the uplink, times these ``factors``, to the downlink."""
    frames, antennas = place.uplink.shape
    if frames < 2 or antennas < 2:
        return _Fit(np.ones(antennas, np.complex128), noise=1.0)
    pairs = np.stack([factors * place.uplink, place.downlink], axis=1)
    fit = calibration.fit_pairs(pairs) + 1e-30
    share = calibration.misfit_of_pairs(pairs, fit).sum() / (np.sum(np.abs(pairs[:, 0]) ** 2) + 1e-300)
    return _Fit(fit / fit[0], noise=share * frames * antennas / ((frames - 1) * (antennas - 1)))


def _lasting_error(measured: Measurements, spread: float) -> float:
    """The variance of a path's error that multipath leaves after the whole run's average.

    The fit of the taps smooths a channel, and a held pulse mixes in its aliases. Neither changes until the room does.
    """
    cycles = _motion.doppler(measured.frames, measured.uplink)
    if cycles is None:
        return 0.0
    variance = (_ALIASED * spread) ** 2 * np.mean(np.abs(measured.uplink) ** 2)
    if measured.tones is not None:
        variance = 0.0 if measured.taps is None else measured.uplink_noise.mean()
    return float(variance / (1 + 2 * cycles * measured.frames[-1]))


def _variances(place: _Place, noise: float, lasting_error: float) -> Reals:
    """What errors of measurement add to each antenna's fit at this place, relative to its size."""
    energy = np.sum(np.abs(place.uplink) ** 2, axis=0) + 1e-60
    frames = place.rows.size + 1e-9
    return (noise * energy.mean() / frames + frames * lasting_error) / energy + 1e-12


def _unwrapped(ratios: Complex) -> Reals:
    """The phases across the band, with the middle of the band within half a turn of 0."""
    radians = np.unwrap(np.angle(ratios), axis=0)
    return radians - 2 * np.pi * np.rint(radians[PLACES.size // 2] / (2 * np.pi))


def _centred(weights: Reals) -> Reals:
    return PLACES[:, np.newaxis] - PLACES @ weights / weights.sum(axis=0)


def _line_and_rest(ratios: Complex, weights: Reals) -> tuple[Complex, Reals, Complex]:
    """The logarithms of ``ratios`` as a straight line: its value at the carrier, its delay, and what it leaves."""
    logarithms = np.log(np.abs(ratios)) + 1j * _unwrapped(ratios)
    centred = _centred(weights)
    slopes = (weights * centred * logarithms.imag).sum(axis=0) / (weights * centred**2).sum(axis=0)
    logarithms -= 1j * np.outer(PLACES, slopes)
    level = np.average(logarithms, axis=0, weights=weights)
    return level, -slopes / (2 * np.pi), logarithms - level
