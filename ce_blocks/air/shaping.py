"""The ``shaped`` pulse, for which every phase of a burst is optimised together.

It starts from the ``glide`` waveform, and uses gradient descent to reduce

    power outside the channel, summed over antennas  +  weight * |matched filter(h @ x) - gain * symbols|^2

The amplitudes are free at first, and are drawn ever harder to 1. That start lets each phase choose which way round to
turn, which plain descent on the phases cannot. Only the symbol instants at the terminal are pinned. A gain below 1
leaves the antennas room to turn slowly, which is what keeps the spectrum narrow.
"""

from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import pulses
from ce_blocks.air._shaping_kernels import descend

LOSS_DB = 1.85
MOST_LOSS_DB = 12.0

_COARSE = 4
"""Most steps are taken at this many samples a symbol, where they are cheaper."""

_CHANNEL_EDGE = 0.72
"""Power further than this many symbol rates from the carrier is penalised."""

_WORST_ERROR = 10 ** (-31 / 10)
"""A burst with more error than this at the terminal gets further rounds, each with more weight on the error."""


def shape(
    symbols: NDArray[np.complex64], h: np.ndarray, samples_per_symbol: int, loss_db: float, keep: range = range(0)
) -> NDArray[np.complex64]:
    """Turn precoded symbols, shape (M, n), into samples, shape (M, n * samples_per_symbol).

    The terminal gets ``loss_db`` less gain than ``h @ symbols`` has. The symbols in ``keep`` stay as ``glide`` sends
    them.
    """
    amplitude = float(abs(symbols[0, 0]))
    reach = float(np.abs(h).sum())
    gain = 10 ** (-loss_db / 20)
    if amplitude * reach == 0:
        return pulses.glide(symbols, samples_per_symbol)
    unit = symbols / np.float32(amplitude)
    paths = (h / reach).astype(np.complex64)
    targets = (paths @ unit) * np.float32(gain)
    weight = 2.0 / gain
    steps = min(max(round(26 / gain**4), 60), 240)  # more room takes longer to use
    weights = np.geomspace(weight / 5, weight, steps)
    grips = np.minimum(np.geomspace(0.25, 2, steps), 1)
    optimise = partial(_optimise, paths=paths, targets=targets, keep=keep)
    samples, error = optimise(pulses.glide(unit, _COARSE), weights=weights, grips=grips, momentum=0.94)
    for _ in range(4):
        if error > _WORST_ERROR:
            weight *= 1.8
            samples, error = optimise(samples, weights=np.full(20, weight), grips=np.ones(20), momentum=0.85)
    if samples_per_symbol != _COARSE:
        samples = _refine(samples, samples_per_symbol)
        if keep:
            kept = slice(keep.start * samples_per_symbol, keep.stop * samples_per_symbol)
            samples[:, kept] = pulses.glide(unit[:, keep.start : keep.stop], samples_per_symbol)
        samples, _ = optimise(samples, weights=np.full(6, weight), grips=np.ones(6), momentum=0.4)
    exact = samples.astype(np.complex128)
    return (exact * (amplitude / np.sqrt(exact.real**2 + exact.imag**2))).astype(np.complex64)


def _optimise(
    samples: np.ndarray,
    paths: np.ndarray,
    targets: np.ndarray,
    keep: range,
    weights: np.ndarray,
    grips: np.ndarray,
    momentum: float,
) -> tuple[np.ndarray, float]:
    """Take one step of descent for each of ``weights`` and ``grips``.

    A weight is that of the error at the terminal. A grip is how far the step draws the amplitudes back to 1, and a grip
    of 1 restores them in full. Returns the samples, and the error's energy as a share of the targets'.
    """
    samples_per_symbol = samples.shape[1] // targets.size
    offset, taps = pulses.receive_filter("shaped", samples_per_symbol)
    stop_band = _stop_band(samples_per_symbol)
    matched = taps.astype(np.float32)
    pad = max(stop_band.size, matched.size)
    planes = np.pad(np.stack([samples.real, samples.imag], axis=1), ((0, 0), (0, 0), (pad, pad)))
    # The two terms' curvatures are at most 1 and the weight, which bounds the stable rate.
    rates = 1.4 * (1 + momentum) / (1 + weights)
    pulls = weights * samples_per_symbol / np.vdot(paths, paths).real
    plan = np.column_stack([rates, pulls, grips]).astype(np.float32)
    error = descend(
        planes,
        paths,
        targets,
        stop_band=stop_band,
        matched=matched,
        offset=offset,
        keep_start=keep.start,
        keep_stop=keep.stop,
        momentum=momentum,
        plan=plan,
    )
    optimised = planes[:, 0, pad:-pad] + 1j * planes[:, 1, pad:-pad]
    return optimised, error / (np.vdot(targets, targets).real + 1e-30)


def _refine(samples: np.ndarray, samples_per_symbol: int) -> np.ndarray:
    """Resample from the coarse rate to the final one, along straight lines, and restore the amplitudes to 1."""
    fine = np.arange(samples.shape[1] // _COARSE * samples_per_symbol)
    times = (fine - pulses.centre(samples_per_symbol)) * (_COARSE / samples_per_symbol) + pulses.centre(_COARSE)
    before = times.astype(np.intp).clip(0, samples.shape[1] - 2)
    share = (times - before).clip(0, 1).astype(np.float32)
    between = samples.take(before, axis=1) * (1 - share) + samples.take(before + 1, axis=1) * share + np.float32(1e-12)
    return between / np.abs(between)


@cache
def _stop_band(samples_per_symbol: int) -> NDArray[np.float32]:
    """A filter whose gain is the penalty on each frequency: 0 in the channel, 1 outside, and never negative."""
    times = np.arange(-3 * samples_per_symbol, 3 * samples_per_symbol + 1)
    low_pass = np.sinc(2 * _CHANNEL_EDGE * times / samples_per_symbol) * np.kaiser(times.size, 1.0)
    impulse = np.where(times == 0, 1.0, 0.0)
    high_pass = impulse - low_pass / low_pass.sum()
    taps = np.convolve(high_pass, high_pass)
    peak_gain = np.abs(np.fft.fft(taps, 4096)).max()
    padding = -(taps.size // 2) % 4  # the kernel needs 8 k + 1 taps
    return np.pad(taps / peak_gain, padding).astype(np.float32)
