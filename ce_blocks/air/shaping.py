"""The ``shaped`` pulse: every phase of a burst, optimised together.

From the glide waveform, it descends on

    power outside the channel, summed over antennas  +  weight * |matched filter(h @ x) - gain * symbols|^2

while the amplitudes, free at first, are drawn ever harder to 1. That start lets each phase choose which way round to
turn, which plain descent on the phases cannot. Only the symbol instants at the terminal are pinned. A gain below 1
leaves the antennas room to turn slowly, which is what buys the spectrum.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import pulses
from ce_blocks.maths.jit import helper, kernel, sink, source

LOSS_DB = 1.85
MOST_LOSS_DB = 12.0

_COARSE = 4
"""Most steps are taken at this many samples a symbol, where they are cheaper."""

_CHANNEL_EDGE = 0.72
_WORST_ERROR = 10 ** (-31 / 10)
"""A burst with more error than this at the terminal gets further rounds, each with more weight on the error."""


def shape(
    symbols: NDArray[np.complex64], h: np.ndarray, samples_per_symbol: int, loss_db: float, keep: range = range(0)
) -> NDArray[np.complex64]:
    """Precoded symbols (M, n) to samples (M, n * samples_per_symbol). The symbols in ``keep`` stay as they glide."""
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
    samples, error = _optimise(pulses.glide(unit, _COARSE), paths, targets, keep, weights, grips, momentum=0.94)
    for _ in range(4):
        if error > _WORST_ERROR:
            weight *= 1.8
            samples, error = _optimise(
                samples, paths, targets, keep, weights=np.full(20, weight), grips=np.ones(20), momentum=0.85
            )
    if samples_per_symbol != _COARSE:
        samples = _refine(samples, samples_per_symbol)
        if keep:
            kept = slice(keep.start * samples_per_symbol, keep.stop * samples_per_symbol)
            samples[:, kept] = pulses.glide(unit[:, keep.start : keep.stop], samples_per_symbol)
        samples, _ = _optimise(
            samples, paths, targets, keep, weights=np.full(6, weight), grips=np.ones(6), momentum=0.4
        )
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
    """A step for each weight and grip, where a grip of 1 restores the amplitudes in full.

    Also returns the error's share.
    """
    span = samples.shape[1] // targets.size
    offset, taps = pulses.receive_filter("shaped", span)
    stop_band = _stop_band(span)
    matched = taps.astype(np.float32)
    pad = max(stop_band.size, matched.size)
    planes = np.pad(np.stack([samples.real, samples.imag], axis=1), ((0, 0), (0, 0), (pad, pad)))
    # The two terms' curvatures are at most 1 and the weight, which bounds the stable rate.
    rates = 1.4 * (1 + momentum) / (1 + weights)
    pulls = weights * span / np.vdot(paths, paths).real
    plan = np.column_stack([rates, pulls, grips]).astype(np.float32)
    error = _descend(planes, paths, targets, stop_band, matched, offset, keep.start, keep.stop, momentum, plan)
    return planes[:, 0, pad:-pad] + 1j * planes[:, 1, pad:-pad], error / (np.vdot(targets, targets).real + 1e-30)


def _refine(samples: np.ndarray, samples_per_symbol: int) -> np.ndarray:
    """From the coarse rate to the final one, along the chords between samples."""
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
    low = np.sinc(2 * _CHANNEL_EDGE * times / samples_per_symbol) * np.kaiser(times.size, 1.0)
    high = (times == 0) - low / low.sum()
    taps = np.convolve(high, high)
    return np.pad(taps / np.abs(np.fft.fft(taps, 4096)).max(), -(taps.size // 2) % 4).astype(np.float32)


@helper
def _add_filtered(out: np.ndarray, values: np.ndarray, taps: np.ndarray) -> None:
    """out[i] += the symmetric ``taps``, of length 8 k + 1, times values[i : i + taps.size]."""
    last = taps.size - 1
    middle = values[taps.size // 2 :]
    for i in range(out.size):
        out[i] += taps[last // 2] * middle[i]
    for k in range(0, last // 2, 4):
        a = taps[k]
        b = taps[k + 1]
        c = taps[k + 2]
        d = taps[k + 3]
        early = values[k:]
        late = values[last - k - 3 :]
        for i in range(out.size):
            out[i] += (
                a * (early[i] + late[i + 3])
                + b * (early[i + 1] + late[i + 2])
                + c * (early[i + 2] + late[i + 1])
                + d * (early[i + 3] + late[i])
            )


@helper
def _move(values: np.ndarray, before: np.ndarray, slope: np.ndarray, momentum: float, rate: float) -> None:
    for i in range(slope.size):
        values[i], before[i] = values[i] + momentum * (values[i] - before[i]) - rate * slope[i], values[i]


@kernel(
    (
        sink("float32", 3),
        source("complex64"),
        source("complex64"),
        source("float32"),
        source("float32"),
        "int64",
        "int64",
        "int64",
        "float32",
        source("float32", 2),
    ),
    reorder_sums=True,
)
def _descend(
    x: np.ndarray,
    paths: np.ndarray,
    targets: np.ndarray,
    stop_band: np.ndarray,
    matched: np.ndarray,
    offset: int,
    keep_start: int,
    keep_stop: int,
    momentum: float,
    plan: np.ndarray,
) -> float:
    """``x`` is (M, 2, samples): real and imaginary parts, padded with zeros. ``plan`` has each step's rate,
    pull and grip. Returns the error energy at the terminal before the last step.
    """
    pad = max(stop_band.size, matched.size)
    count = x.shape[2] - 2 * pad
    span = count // targets.size
    before = x[:, :, pad : pad + count].copy()
    received = np.empty((2, x.shape[2]), np.float32)
    errors = np.empty((2, x.shape[2]), np.float32)
    slope_real = np.empty(count, np.float32)
    slope_imag = np.empty(count, np.float32)
    heard_real = received[0]
    heard_imag = received[1]
    error_real = errors[0, pad:]
    error_imag = errors[1, pad:]
    energy = 0.0
    for step in range(plan.shape[0]):
        rate = plan[step, 0]
        pull = plan[step, 1]
        grip = plan[step, 2]
        received[:] = 0
        errors[:] = 0
        energy = 0.0
        for m in range(paths.size):
            a = paths[m].real
            b = paths[m].imag
            real = x[m, 0]
            imag = x[m, 1]
            for i in range(real.size):
                heard_real[i] += a * real[i] - b * imag[i]
                heard_imag[i] += a * imag[i] + b * real[i]
        for k in range(targets.size):
            if keep_start <= k < keep_stop:
                continue
            first = np.uint64(pad + k * span + offset)
            miss_real = -targets[k].real
            miss_imag = -targets[k].imag
            for j in range(np.uint64(matched.size)):
                miss_real += matched[j] * received[0, first + j]
                miss_imag += matched[j] * received[1, first + j]
            energy += miss_real**2 + miss_imag**2
            for j in range(np.uint64(matched.size)):
                errors[0, first + j] += matched[j] * miss_real
                errors[1, first + j] += matched[j] * miss_imag
        for m in range(paths.size):
            a = pull * paths[m].real
            b = pull * paths[m].imag
            for i in range(count):
                slope_real[i] = a * error_real[i] + b * error_imag[i]
                slope_imag[i] = a * error_imag[i] - b * error_real[i]
            _add_filtered(slope_real, x[m, 0, pad - stop_band.size // 2 :], stop_band)
            _add_filtered(slope_imag, x[m, 1, pad - stop_band.size // 2 :], stop_band)
            slope_real[keep_start * span : keep_stop * span] = 0
            slope_imag[keep_start * span : keep_stop * span] = 0
            real = x[m, 0, pad:]
            imag = x[m, 1, pad:]
            _move(real, before[m, 0], slope_real, momentum, rate)
            _move(imag, before[m, 1], slope_imag, momentum, rate)
            for i in range(count):
                u = real[i]
                v = imag[i]
                scale = np.float32(1) - grip + grip / np.sqrt(u * u + v * v + np.float32(1e-20))
                real[i] = u * scale
                imag[i] = v * scale
    return energy
