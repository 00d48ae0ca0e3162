"""The simulator's hot loops. A noise sample depends on its time alone, never on the chunk that it is in.

Random bits come from the counter-based generator Threefry-2x32, with 13 rounds. Its key belongs to the antenna, and its
counter is the sample's time. The Box-Muller transform makes them Gaussian. Its logarithm, sine and cosine are
polynomials, because calls to the maths library do not vectorise.
"""

from typing import Any

import numpy as np

from ce_blocks.maths.jit import helper, kernel, sink, source

_BLOCK = 256
_HALF = _BLOCK // 2

# Numba widens every scalar result to 64 bits. Narrowing each one again keeps twice as many lanes in a register.
_u32 = np.uint32
_i32 = np.int32
_f32 = np.float32


@helper
def _round(a: Any, b: Any, rotation: int) -> tuple[Any, Any]:
    a = _u32(a + b)
    rotated = _u32(_u32(b << _u32(rotation)) | _u32(b >> _u32(32 - rotation)))
    return a, _u32(rotated ^ a)


@helper
def _four_rounds(a: Any, b: Any, first: int, second: int, third: int, fourth: int) -> tuple[Any, Any]:
    a, b = _round(a, b, first)
    a, b = _round(a, b, second)
    a, b = _round(a, b, third)
    return _round(a, b, fourth)


@helper
def _threefry(low: Any, high: Any, key0: Any, key1: Any) -> tuple[Any, Any]:
    """Two random words for the counter whose halves are ``low`` and ``high``."""
    key2 = _u32(key0 ^ key1 ^ _u32(0x1BD11BDA))
    a, b = _four_rounds(_u32(low + key0), _u32(high + key1), 13, 15, 26, 6)
    a, b = _four_rounds(_u32(a + key1), _u32(b + key2 + _u32(1)), 17, 29, 16, 24)
    a, b = _four_rounds(_u32(a + key2), _u32(b + key0 + _u32(2)), 13, 15, 26, 6)
    return _round(_u32(a + key0), _u32(b + key1 + _u32(3)), 17)


@helper
def _radius(word: Any) -> Any:
    """sqrt(-ln u), for u = (the top 31 bits + 1/2) / 2^31."""
    bits = _f32(_f32(_i32(word >> _u32(1))) + _f32(0.5)).view(np.int32)
    exponent = _i32(_i32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa from sqrt(1/2) to sqrt(2)
    mantissa = _i32(bits - _i32(exponent << 23)).view(np.float32)
    z = (mantissa - _f32(1)) / (mantissa + _f32(1))
    z_squared = z * z
    log_mantissa = z * (_f32(2) + z_squared * (_f32(2 / 3) + z_squared * (_f32(2 / 5) + z_squared * _f32(2 / 7))))
    return np.sqrt(_f32(_i32(31 - exponent)) * _f32(0.6931471805599453) - log_mantissa)


@helper
def _phasor(word: Any) -> tuple[Any, Any]:
    """The cosine and sine of 2 pi word / 2^32, by doubling an angle within a quarter turn of zero."""
    x = _f32(_i32(word)) * _f32(np.pi / 2**32)
    x_squared = x * x
    sine = _f32(1 / 120) + x_squared * (
        _f32(-1 / 5040) + x_squared * (_f32(1 / 362880) + x_squared * _f32(-1 / 39916800))
    )
    sine = x * (_f32(1) + x_squared * (_f32(-1 / 6) + x_squared * sine))
    cosine = _f32(1 / 24) + x_squared * (
        _f32(-1 / 720) + x_squared * (_f32(1 / 40320) + x_squared * _f32(-1 / 3628800))
    )
    cosine = _f32(1) + x_squared * (_f32(-1 / 2) + x_squared * cosine)
    return _f32(1) - _f32(2) * sine * sine, _f32(2) * sine * cosine


@kernel((source("uint32", 2), "int64", "float32", sink("complex64", 2)))
def fill_noise(keys: np.ndarray, start: int, deviation: float, out: np.ndarray) -> None:
    """Fill ``out`` with noise of RMS ``deviation``, from time ``start`` on. Row m has the two-word key ``keys[m]``."""
    radius_words = np.empty(_BLOCK, np.uint32)
    angle_words = np.empty(_BLOCK, np.uint32)
    radii = np.empty(_BLOCK, np.float32)
    pairs = np.empty(2 * _BLOCK, np.float32)
    offsets = np.empty(_BLOCK, np.uint32)
    for i in range(_BLOCK):
        offsets[i] = i
    stop = start + out.shape[1]
    for row in range(out.shape[0]):
        key0 = keys[row, 0]
        key1 = keys[row, 1]
        parts = out[row].view(np.float32)
        # Whole aligned blocks only: a scalar remainder loop might round differently.
        for base in range(start - start % _BLOCK, stop, _BLOCK):
            low = _u32(base)
            high = _u32(base >> 32)
            for i in range(_BLOCK):
                radius_words[i], angle_words[i] = _threefry(_u32(low + offsets[i]), high, key0, key1)
            for i in range(_HALF):  # two at once, to hide the latency of the division and the root
                one = _radius(radius_words[i])
                other = _radius(radius_words[i + _HALF])
                radii[i] = deviation * one
                radii[i + _HALF] = deviation * other
            for i in range(_BLOCK):
                cosine, sine = _phasor(angle_words[i])
                pairs[2 * i] = radii[i] * cosine
                pairs[2 * i + 1] = radii[i] * sine
            begin = max(base, start)
            end = min(base + _BLOCK, stop)
            made = pairs[2 * (begin - base) :]
            wanted = parts[2 * (begin - start) :]
            for i in range(2 * (end - begin)):
                wanted[i] = made[i]


@kernel((source("complex64", 2), source("complex64", 2), "int64", sink("complex64", 2)))
def mix(gains: np.ndarray, samples: np.ndarray, start: int, out: np.ndarray) -> None:
    """``out = gains @ samples[:, start : start + n]``, where ``out`` has n columns."""
    for row in range(out.shape[0]):
        for base in range(0, out.shape[1], 4 * _BLOCK):
            mixed = out[row, base : base + 4 * _BLOCK].view(np.float32)
            mixed[:] = 0
            for column in range(samples.shape[0]):
                real = gains[row, column].real
                imag = gains[row, column].imag
                parts = samples[column].view(np.float32)[2 * (start + base) :]
                for i in range(mixed.size // 2):
                    mixed[2 * i] += real * parts[2 * i] - imag * parts[2 * i + 1]
                    mixed[2 * i + 1] += real * parts[2 * i + 1] + imag * parts[2 * i]


@kernel((source("float64", 2), source("float64", 2), source("float64"), sink("complex64", 2)))
def _sum_waves(shifts: np.ndarray, phases: np.ndarray, times: np.ndarray, out: np.ndarray) -> None:
    """``out[path, k]`` sums equal waves of unit total power, at ``phases[path] + shifts[path] * times[k]`` turns."""
    waves = shifts.shape[1]
    cosines = np.empty(waves, np.float32)
    sines = np.empty(waves, np.float32)
    for path in range(out.shape[0]):
        for k in range(times.size):
            for i in range(waves):
                turns = phases[path, i] + shifts[path, i] * times[k]
                cosines[i], sines[i] = _phasor(_i32((turns - np.floor(turns + 0.5)) * 2.0**32))
            real = _f32(0)
            imag = _f32(0)
            for i in range(waves):
                real += cosines[i]
                imag += sines[i]
            out[path, k] = complex(real, imag) / np.sqrt(waves)
