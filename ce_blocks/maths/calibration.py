"""Reciprocity calibration by least squares.

With transmit gains t and receive gains r, the uplink shows u = r h and the downlink needs d = t h. So d = c u, where
c = t / r holds one calibration coefficient for each antenna. A factor common to all antennas does not matter, as the
terminal measures its gain in every burst.
"""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.jit import kernel, sink, source

Complex = NDArray[np.complex128]

_TINY = 1e-300


def fit_pairs(pairs: Complex) -> Complex:
    """Fit c to ``pairs``, shape (K, 2, M): K uplink estimates u, each with a downlink estimate a_k c u.

    Each pair has an unknown factor a_k that is common to its antennas, so those factors and c are fitted in turn.

    >>> u = np.array([[1, 1j], [2, -1]])
    >>> fit_pairs(np.stack([u, [[3], [1j]] * u * [1, -1j]], axis=1)).round(9) + 0
    array([1.+0.j, 0.-1.j])
    """
    products, powers, _ = _levelled(pairs)
    # Start from the pair whose weakest antenna is strongest.
    best_pair = np.abs(products).min(axis=1).argmax()
    c = products[best_pair].copy()
    _alternate(products, powers, c)
    return normalised(c)


def misfit_of_pairs(pairs: Complex, c: Complex) -> NDArray[np.float64]:
    """The energy that c leaves unexplained in each pair."""
    products, powers, energies = _levelled(pairs)
    explained = np.abs(products @ np.conj(c)) ** 2 / (powers @ np.abs(c) ** 2 + _TINY)
    return np.maximum(energies - explained, 0)


def fit_couplings(rounds: Complex) -> Complex:
    """Fit c to ``rounds``, shape (K, M, M), where ``[k, i, j]`` is what antenna i heard of antenna j in round k.

    The coupling is reciprocal, so a round Y has Y[i, j] c[i] = Y[j, i] c[j]. The misfit is taken relative to the size
    of those terms, or else all of c would gather on an antenna that hears nothing.
    """
    heard = rounds * (1 - np.eye(rounds.shape[1]))
    weights = np.sqrt((np.abs(heard) ** 2).sum(axis=(0, 2))) + 1e-150
    agreement = (heard.conj() * heard.transpose(0, 2, 1)).sum(axis=0) / weights[:, None] / weights
    _, eigenvectors = np.linalg.eigh(agreement)
    principal = eigenvectors[:, -1]
    return normalised(principal * weights.min() / weights)


def misfit_of_couplings(rounds: Complex, c: Complex) -> NDArray[np.float64]:
    """The energy that c leaves unexplained in each round."""
    terms = rounds * c[:, None]
    power = np.abs(c) ** 2
    mismatch = np.abs(terms - terms.transpose(0, 2, 1)) ** 2
    return (mismatch / (power[:, None] + power + _TINY)).sum(axis=(1, 2)) / 2


def normalised(c: Complex) -> Complex:
    """Scale c to a median gain of 1, which one dead antenna cannot upset, and turn antenna 0 to phase 0."""
    gains = np.sort(np.abs(c))
    return c * np.exp(-1j * np.angle(c[0])) / max(gains[gains.size // 2], 1e-9 * gains[-1], _TINY)


def residual(c: Complex, truth: Complex) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The error of c at each antenna, in dB and in degrees, without the part that is common to all."""
    ratio = c / truth
    decibels = 20 * np.log10(np.abs(ratio))
    common_phasor = (ratio / np.abs(ratio)).sum()
    degrees = np.degrees(np.angle(ratio * common_phasor.conj()))
    return decibels - decibels.mean(), degrees


def _levelled(pairs: Complex) -> tuple[Complex, NDArray[np.float64], NDArray[np.float64]]:
    """conj(uplink) * downlink and |uplink|^2, both with shape (K, M), and the energy of each downlink estimate.

    Each downlink estimate is first scaled to the length of its uplink estimate, so strong frames count for more.
    """
    count, directions, antennas = pairs.shape
    if directions < 2:
        raise ValueError(f"pairs must have shape (K, 2, M), got shape {pairs.shape}")
    products = np.empty((count, antennas), np.complex128)
    powers = np.empty((count, antennas))
    energies = np.empty(count)
    _level(np.ascontiguousarray(pairs, np.complex128), products, powers, energies)
    return products, powers, energies


@kernel((source("complex128", 3), sink("complex128", 2), sink("float64", 2), sink("float64")))
def _level(pairs: np.ndarray, products: np.ndarray, powers: np.ndarray, energies: np.ndarray) -> None:
    for k in range(len(pairs)):
        uplink_energy = 0.0
        downlink_energy = 0.0
        for m in range(pairs.shape[2]):
            powers[k, m] = pairs[k, 0, m].real ** 2 + pairs[k, 0, m].imag ** 2
            uplink_energy += powers[k, m]
            downlink_energy += pairs[k, 1, m].real ** 2 + pairs[k, 1, m].imag ** 2
        scale = np.sqrt(uplink_energy / downlink_energy) if downlink_energy > 0 else 0.0
        energies[k] = uplink_energy if downlink_energy > 0 else 0.0
        for m in range(pairs.shape[2]):
            products[k, m] = pairs[k, 0, m].conjugate() * pairs[k, 1, m] * scale


@kernel((source("complex128", 2), source("float64", 2), sink("complex128")))
def _alternate(products: np.ndarray, powers: np.ndarray, c: np.ndarray) -> None:
    """Improve ``c`` in place until it settles: fit each pair's common factor to c, then c to those factors.

    ``products`` is conj(uplink) * downlink and ``powers`` is |uplink|^2, both with shape (K, M).
    """
    sums = np.empty_like(c)
    weights = np.empty(c.size)
    for _ in range(200):
        sums[:] = 0
        weights[:] = _TINY
        for k in range(len(products)):
            common = 0j
            power = _TINY
            for m in range(c.size):
                common += products[k, m] * c[m].conjugate()
                power += powers[k, m] * (c[m].real ** 2 + c[m].imag ** 2)
            common *= 1 / power
            for m in range(c.size):
                sums[m] += common.conjugate() * products[k, m]
                weights[m] += (common.real**2 + common.imag**2) * powers[k, m]
        moved = 0.0
        largest = 0.0
        for m in range(c.size):
            value = sums[m] * (1 / weights[m])
            moved = max(moved, abs(value - c[m]))
            largest = max(largest, abs(value))
            c[m] = value
        if moved <= 1e-4 * largest:
            return
