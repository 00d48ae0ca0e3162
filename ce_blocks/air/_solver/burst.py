"""The alternating direction method of multipliers (ADMM), on every sample of a burst."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ce_blocks.air import pulses
from ce_blocks.air._solver.efforts import EFFORTS

_COARSE = 3


class Solved(NamedTuple):
    """The samples, shape (M, n * samples_per_symbol), and the EVM at each terminal, shape (K,)."""

    samples: NDArray[np.complex64]
    evm_db: NDArray[np.float64]


def solve_burst(
    taps: np.ndarray,
    delays: np.ndarray,
    targets: np.ndarray,
    samples_per_symbol: int,
    effort: str = "default",
    evm_db: float | None = None,
    start: np.ndarray | None = None,
    keep: range = range(0),
) -> Solved:
    """Find samples of amplitude 1 that give ``targets`` (K, n) through ``taps`` (K, M, L) at ``delays`` (L,)."""
    aim = EFFORTS[effort].evm_db if evm_db is None else evm_db
    steps = EFFORTS[effort].steps
    count = targets.shape[1]
    length = fft.next_fast_len(count + 16 + int(np.abs(delays).max()))
    scale = np.sqrt((np.abs(taps) ** 2).sum(axis=(1, 2))) + 1e-300
    wanted = np.pad(targets / scale[:, None], ((0, 0), (0, length - count)))
    free = np.arange(length) < count
    free[keep.start : keep.stop] = False
    near = np.stack([np.arange(length) / length, np.arange(length) / length - 1])
    offset, matched = pulses.receive_filter("shaped", samples_per_symbol)
    times = (offset + np.arange(matched.size) + 0.5) / samples_per_symbol
    paths = (taps / scale[:, None, None]) @ np.exp(-2j * np.pi * np.outer(delays, near))
    paths = paths.reshape(*paths.shape[:2], 2, length) * (np.exp(2j * np.pi * near[..., None] * times) @ matched)
    gram = np.einsum("kmaf,jmaf->fkj", paths, paths.conj())
    inverse = np.linalg.inv(gram + 0.02 * np.eye(len(taps)))

    def bins(rate: int) -> tuple[np.ndarray, np.ndarray]:
        return np.rint(near * length).astype(int), np.exp(-1j * np.pi * near / rate) / rate

    def heard(spectra: np.ndarray, rate: int) -> np.ndarray:
        places, turn = bins(rate)
        return fft.ifft(np.einsum("kmaf,maf->kf", paths, spectra[:, places] * turn))

    def correct(spectra: np.ndarray, errors: np.ndarray, rate: int) -> None:
        places, turn = bins(rate)
        pull = np.einsum("fkj,jf->kf", inverse, fft.fft(errors * free))
        spectra[:, places] += np.einsum("kmaf,kf->maf", paths.conj(), pull) / turn

    def unit(values: np.ndarray, rate: int) -> np.ndarray:
        result = np.exp(1j * np.angle(values)) * np.repeat(free, rate)
        if keep and start is not None:
            kept = np.ascontiguousarray(start[:, keep.start : keep.stop], np.complex64)
            result[:, keep.start * rate : keep.stop * rate] = pulses.glide(kept, rate)
        return result

    def run(values: np.ndarray, rate: int, stiffnesses: np.ndarray, share: float) -> np.ndarray:
        penalty = np.clip((np.abs(fft.fftfreq(length * rate, 1 / rate)) - 0.73) / 0.08, 0, 1)
        before = stiffnesses[0]
        for stiffness in stiffnesses:
            samples = unit(values, rate)
            dual = (values - samples) * before / stiffness
            before = stiffness
            spectra = fft.fft(samples - dual) * (stiffness / (stiffness + penalty))
            correct(spectra, share * (wanted - heard(spectra, rate)), rate)
            values = fft.ifft(spectra) + dual
        return values

    spectra = np.zeros((taps.shape[1], length * _COARSE), complex)
    if start is not None:
        places, turn = bins(_COARSE)
        pulse = np.exp(2j * np.pi * near[..., None] * times) @ matched
        spectra[:, places] = fft.fft(start, length)[:, None] * pulse.conj() / turn
    correct(spectra, wanted - heard(spectra, _COARSE), _COARSE)
    values = run(unit(fft.ifft(spectra), _COARSE), _COARSE, np.geomspace(0.03, 0.4, steps), share=0.9)
    fine = (np.arange(length * samples_per_symbol) + 0.5) * _COARSE / samples_per_symbol - 0.5
    phases = [
        np.interp(fine, np.arange(count * _COARSE), np.unwrap(np.angle(row[: count * _COARSE]))) for row in values
    ]
    values = unit(np.exp(1j * np.array(phases)), samples_per_symbol)
    for attempt in range(12):
        values = run(values, samples_per_symbol, np.full(4, 0.5 * 1.5**attempt), share=1.0)
        samples = unit(values, samples_per_symbol)
        got = heard(fft.fft(samples), samples_per_symbol) * free
        sent = wanted * free
        gains = (got * sent.conj()).sum(axis=1) / ((np.abs(sent) ** 2).sum(axis=1) + 1e-300)
        fitted = gains[:, None] * sent
        errors = (np.abs(got - fitted) ** 2).sum(axis=1) / ((np.abs(fitted) ** 2).sum(axis=1) + 1e-30)
        reached = 10 * np.log10(errors + 1e-10)
        if reached.max() <= aim:
            break
    return Solved(samples[:, : count * samples_per_symbol].astype(np.complex64), reached)
