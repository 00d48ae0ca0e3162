"""The hot loop of ``shaping``: gradient descent, with momentum, on every sample of a burst."""

import numpy as np

from ce_blocks.maths.jit import helper, kernel, sink, source


@helper
def _add_filtered(out: np.ndarray, values: np.ndarray, taps: np.ndarray) -> None:
    """Add the dot product of ``taps`` and ``values[i : i + taps.size]`` to each ``out[i]``.

    The taps must be symmetric, and there must be 8 k + 1 of them, because each pass takes four from each end.
    """
    last = taps.size - 1
    middle = values[taps.size // 2 :]
    for i in range(out.size):
        out[i] += taps[last // 2] * middle[i]
    for k in range(0, last // 2, 4):
        tap0 = taps[k]
        tap1 = taps[k + 1]
        tap2 = taps[k + 2]
        tap3 = taps[k + 3]
        early = values[k:]
        late = values[last - k - 3 :]
        for i in range(out.size):
            out[i] += (
                tap0 * (early[i] + late[i + 3])
                + tap1 * (early[i + 1] + late[i + 2])
                + tap2 * (early[i + 2] + late[i + 1])
                + tap3 * (early[i + 3] + late[i])
            )


@helper
def _move(values: np.ndarray, before: np.ndarray, slope: np.ndarray, momentum: float, rate: float) -> None:
    """Take one step down ``slope``, with momentum. ``before`` keeps the values from before the last step."""
    for i in range(slope.size):
        value = values[i]
        values[i] = value + momentum * (value - before[i]) - rate * slope[i]
        before[i] = value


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
def descend(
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
    """Improve ``x`` in place, and return the energy of the error at the terminal before the last step.

    ``x`` has shape (M, 2, samples): each antenna's real and imaginary parts, padded with zeros. ``matched`` and
    ``offset`` are the terminal's receive filter. The symbols from ``keep_start`` to ``keep_stop`` are left alone.

    ``plan`` has a row for each step. It holds the rate, which is the step's size; the pull, which weighs the error at
    the terminal; and the grip, which is how far the amplitudes are drawn back to 1.
    """
    pad = max(stop_band.size, matched.size)
    count = x.shape[2] - 2 * pad
    samples_per_symbol = count // targets.size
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
        # Send the samples through the channel.
        for m in range(paths.size):
            path_real = paths[m].real
            path_imag = paths[m].imag
            real = x[m, 0]
            imag = x[m, 1]
            for i in range(real.size):
                heard_real[i] += path_real * real[i] - path_imag * imag[i]
                heard_imag[i] += path_real * imag[i] + path_imag * real[i]
        # Measure each symbol's error, and spread it back over the samples that made it.
        for k in range(targets.size):
            if keep_start <= k < keep_stop:
                continue
            first = np.uint64(pad + k * samples_per_symbol + offset)
            miss_real = -targets[k].real
            miss_imag = -targets[k].imag
            for j in range(np.uint64(matched.size)):
                miss_real += matched[j] * received[0, first + j]
                miss_imag += matched[j] * received[1, first + j]
            energy += miss_real**2 + miss_imag**2
            for j in range(np.uint64(matched.size)):
                errors[0, first + j] += matched[j] * miss_real
                errors[1, first + j] += matched[j] * miss_imag
        # Move each antenna down the slope of that error and of its own power outside the channel.
        for m in range(paths.size):
            pull_real = pull * paths[m].real
            pull_imag = pull * paths[m].imag
            for i in range(count):
                slope_real[i] = pull_real * error_real[i] + pull_imag * error_imag[i]
                slope_imag[i] = pull_real * error_imag[i] - pull_imag * error_real[i]
            _add_filtered(slope_real, x[m, 0, pad - stop_band.size // 2 :], stop_band)
            _add_filtered(slope_imag, x[m, 1, pad - stop_band.size // 2 :], stop_band)
            slope_real[keep_start * samples_per_symbol : keep_stop * samples_per_symbol] = 0
            slope_imag[keep_start * samples_per_symbol : keep_stop * samples_per_symbol] = 0
            real = x[m, 0, pad:]
            imag = x[m, 1, pad:]
            _move(real, before[m, 0], slope_real, momentum, rate)
            _move(imag, before[m, 1], slope_imag, momentum, rate)
            for i in range(count):
                in_phase = real[i]
                quadrature = imag[i]
                amplitude = np.sqrt(in_phase * in_phase + quadrature * quadrature + np.float32(1e-20))
                scale = np.float32(1) - grip + grip / amplitude
                real[i] = in_phase * scale
                imag[i] = quadrature * scale
    return energy
