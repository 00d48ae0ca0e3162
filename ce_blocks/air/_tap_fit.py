"""The channel's taps, from what the antennas received of a known waveform. Both are at two samples a symbol.

The fit is Bayesian. Each of a few models says how fast the taps die away, and the first says that there is only one.
The model under which the samples are likeliest is used. So a channel gets no more taps than it can be seen to have, and
a flat one gets no noise from taps that are not there.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ce_blocks.air import _taps
from ce_blocks.maths.calibration import Complex
from ce_blocks.maths.jit import kernel, sink, source

EARLY_SYMBOLS = 7
LATE_SYMBOLS = 15
"""How far the taps may lie before and after the strongest."""

_FITTED = slice(*_taps.DELAYS.searchsorted([-EARLY_SYMBOLS, LATE_SYMBOLS + 0.1]))
_DELAYS = _taps.DELAYS[_FITTED]
_LAGS = np.arange(1 - _DELAYS.size, _DELAYS.size) / 2
_LAG_PLACES = np.subtract.outer(np.arange(_DELAYS.size), np.arange(_DELAYS.size)) + _DELAYS.size - 1
"""For each pair of taps, the place in ``_LAGS`` of the delay between them."""

_ACROSS_THE_BAND = np.exp(2j * np.pi * np.outer(_DELAYS, [-0.3, -0.1, 0.1, 0.3]))

_DECAYS = (0.06, 0.25, 0.9, 2.5)
"""For each model but the flat one, the symbols in which the power of the later taps falls by 1/e."""

_FLAT_FAVOUR = 10.0
"""The flat model is kept unless another's log-likelihood is higher by this much."""

_SHIFTS = np.linspace(-1.5, 1.5, 97)
PASSED_NOISE = float(np.mean(_taps.taper(_taps.FREQUENCIES) ** 2))
"""The share of white noise that the samples' filter lets through."""


class TapFit(NamedTuple):
    """``taps`` count from the strongest, which arrived ``delay`` symbols later than it was expected to.

    ``noise`` is the power per symbol at one antenna. A ``flat`` channel has that one tap alone.
    ``path_noise`` is the variance of one antenna's response at one frequency in the band.
    """

    taps: Complex
    delay: float
    noise: float
    flat: bool
    path_noise: float = 0.0


class _Model(NamedTuple):
    """The taps are ``basis`` times independent values of one power. ``gram`` and ``matches`` are for those values."""

    basis: Complex
    gram: Complex
    matches: Complex


class _Solution(NamedTuple):
    values: Complex
    explained: float
    log_determinant: float
    cholesky: Complex


def fit_taps(received: NDArray[np.complex64], sent: NDArray[np.complex64], negligible_db: float) -> TapFit:
    """``received`` has shape (M, n). ``sent`` starts ``LATE_SYMBOLS`` before it, and ends ``EARLY_SYMBOLS`` after.

    The channel counts as flat if further taps explain no more than ``negligible_db`` of the power.
    """
    antennas, rows = received.shape
    gram, matches, energy = normal_equations(received, sent)

    strengths = (np.abs(shifted_paths() @ matches) ** 2).sum(axis=1)
    delay = float(_SHIFTS[0] + _taps.peak_place(strengths) * (_SHIFTS[1] - _SHIFTS[0]))
    shift = _taps.one_path(_LAGS - delay)[_LAG_PLACES].astype(np.complex128)
    gram = shift.T @ gram @ shift
    matches = shift.T @ matches
    models = [_Model(basis, gram=basis.T @ gram @ basis, matches=basis.T @ matches) for basis in model_bases()]

    # The noise is what the widest model leaves.
    left = max(energy - _solve(models[-1], snr=1e6).explained, 1e-9 * energy, 1e-200)
    noise = left / (antennas * (PASSED_NOISE * rows - len(models[-1].gram)))
    snr = max(energy / (antennas * rows * noise) - PASSED_NOISE, 1 / rows)

    solutions = [_solve(model, snr) for model in models]
    likelihoods = [solution.explained / noise - antennas * solution.log_determinant for solution in solutions]
    likelihoods[0] += _FLAT_FAVOUR
    best = likelihoods.index(max(likelihoods))
    if solutions[best].explained - solutions[0].explained <= 10 ** (negligible_db / 10) * energy:
        best = 0
    taps = np.zeros((antennas, _taps.DELAYS.size), np.complex128)
    taps[:, _FITTED] = (models[best].basis @ solutions[best].values).T
    errors, _ = lapack.ztrtrs(solutions[best].cholesky, models[best].basis.T @ _ACROSS_THE_BAND, trans=2)
    path_noise = noise * float(np.vdot(errors, errors).real) / errors.shape[1]
    return TapFit(taps, delay=delay, noise=noise / 2, flat=best == 0, path_noise=path_noise)


def normal_equations(received: NDArray[np.complex64], sent: NDArray[np.complex64]) -> tuple[Complex, Complex, float]:
    """A^H A, A^H y and the energy of y, for least squares. There is a tap for each place of y along ``sent``."""
    antennas, rows = received.shape
    count = sent.size - rows + 1
    gram = np.empty((count, count), np.complex128)
    matches = np.empty((count, antennas), np.complex128)
    energy = _normal_equations(_planes(received), _planes(sent), gram, matches)
    return gram, matches, energy


def _solve(model: _Model, snr: float) -> _Solution:
    """``snr`` is the power of the model's values over that of the noise."""
    loaded = model.gram.copy()
    loaded.ravel()[:: len(loaded) + 1] += 1 / snr
    cholesky, values, _ = lapack.zposv(loaded, model.matches)
    log_determinant = 2 * np.log(np.abs(cholesky.diagonal())).sum() + len(loaded) * math.log(snr)
    explained = float(np.vdot(model.matches, values).real)
    return _Solution(values, explained=explained, log_determinant=log_determinant, cholesky=cholesky)


@cache
def model_bases() -> list[Complex]:
    """For each model, a square root of the taps' covariance."""
    bases = [_taps.one_path(_DELAYS)[:, np.newaxis]]
    delays = np.arange(-EARLY_SYMBOLS + 1, LATE_SYMBOLS - 1, 1 / 64)
    for decay in _DECAYS:
        powers = np.exp(np.where(delays < 0, 2 * delays, -delays) / decay)
        paths = _taps.one_path(_DELAYS[:, np.newaxis] - delays) * np.sqrt(powers / powers.sum())
        values, vectors = np.linalg.eigh(paths @ paths.T)
        kept = values > 1e-5
        bases.append(vectors[:, kept] * np.sqrt(values[kept]))
    return [basis.astype(np.complex128) for basis in bases]


@cache
def shifted_paths() -> Complex:
    return _taps.one_path(_DELAYS - _SHIFTS[:, np.newaxis]).astype(np.complex128)


def _planes(samples: np.ndarray) -> NDArray[np.float64]:
    return np.array([samples.real, samples.imag], np.float64)


@kernel((source("float64", 3), source("float64", 2), sink("complex128", 2), sink("complex128", 2)), reorder_sums=True)
def _normal_equations(received: np.ndarray, sent: np.ndarray, gram: np.ndarray, matches: np.ndarray) -> float:
    """Fill in A^H A and A^H y, where column j of A is ``sent``, j samples late. Returns the energy of y.

    Both signals come as their real parts and then their imaginary parts.
    """
    last = len(gram) - 1
    _, antennas, rows = received.shape
    energy = 0.0
    for value in received.ravel():
        energy += value * value
    for j in range(last + 1):
        lag_real = sent[0, last - j :]
        lag_imag = sent[1, last - j :]
        # One more pass, with A's first column in an antenna's place, gives the first column of A^H A.
        for m in range(antennas + 1):
            real = received[0, m] if m < antennas else sent[0, last:]
            imag = received[1, m] if m < antennas else sent[1, last:]
            sum_real = 0.0
            sum_imag = 0.0
            for i in range(rows):
                sum_real += lag_real[i] * real[i] + lag_imag[i] * imag[i]
                sum_imag += lag_real[i] * imag[i] - lag_imag[i] * real[i]
            if m < antennas:
                matches[j, m] = complex(sum_real, sum_imag)
            else:
                gram[j, 0] = complex(sum_real, sum_imag)
    # Each step along a diagonal takes in one earlier sample, and drops the latest.
    for j in range(last + 1):
        for k in range(1, j + 1):
            a = last - j
            b = last - k
            gained = complex(sent[0, a], -sent[1, a]) * complex(sent[0, b], sent[1, b])
            lost = complex(sent[0, a + rows], -sent[1, a + rows]) * complex(sent[0, b + rows], sent[1, b + rows])
            gram[j, k] = gram[j - 1, k - 1] + gained - lost
        for k in range(j):
            gram[k, j] = gram[j, k].conjugate()
    return energy
