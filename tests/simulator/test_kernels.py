import numpy as np
import pytest
from scipy import stats

from ce_blocks.simulator import kernels

KEYS = np.array([[1, 2], [0xFFFFFFFF, 0x9E3779B9]], np.uint32)


def noise(start, count, keys=KEYS, deviation=1.0):
    out = np.empty((len(keys), count), np.complex64)
    kernels.fill_noise(keys, start, deviation, out)
    return out


def threefry(counter, key, rounds=13):
    keys = [int(key[0]), int(key[1]), int(key[0]) ^ int(key[1]) ^ 0x1BD11BDA]
    a, b = (counter + keys[0]) % 2**32, ((counter >> 32) + keys[1]) % 2**32
    for index in range(rounds):
        turn = (13, 15, 26, 6, 17, 29, 16, 24)[index % 8]
        a = (a + b) % 2**32
        b = ((b << turn | b >> (32 - turn)) % 2**32) ^ a
        if index % 4 == 3:
            step = index // 4 + 1
            a, b = (a + keys[step % 3]) % 2**32, (b + keys[(step + 1) % 3] + step) % 2**32
    return a, b


def test_the_reference_is_threefry():
    assert threefry(0, (0, 0), rounds=20) == (0x6B200159, 0x99BA4EFE)
    assert threefry(0, (0, 0)) == (0x9D1C5EC6, 0x8BD50731)


@pytest.mark.parametrize("start", [0, 77, 2**32 - 1000, 2**45 + 3])
def test_noise_is_plain_box_muller(start):
    words = np.array([[threefry(start + i, key) for i in range(2000)] for key in KEYS])
    uniform = ((words[..., 0] >> 1) + 0.5) / 2**31
    expected = 3 * np.sqrt(-np.log(uniform)) * np.exp(2j * np.pi * words[..., 1] / 2**32)
    np.testing.assert_allclose(noise(start, 2000, deviation=3), expected, atol=3e-5)


@pytest.mark.parametrize("word", [0, 2, 1000, 2**31, 2**32 - 300, 2**32 - 1])
def test_radius_at_the_extremes(word):
    assert kernels._radius(np.uint32(word)) ** 2 == pytest.approx(-np.log(((word >> 1) + 0.5) / 2**31), 1e-6, 1e-7)


def test_noise_has_gaussian_tails():
    limits, counts, total = np.array([1, 2, 3, 4, 4.5, 5]), 0, 0
    for block in range(16):
        parts = np.abs(noise(block << 19, 1 << 19, deviation=np.sqrt(2)).view(np.float32))
        counts, total = counts + np.array([np.count_nonzero(parts > x) for x in limits]), total + parts.size
    expected = total * 2 * stats.norm.sf(limits)
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_noise_is_white_circular_and_independent_between_antennas():
    a, b = noise(0, 1 << 18).astype(complex)
    products = [a, a * a, a * b, a * b.conj(), *(a * np.roll(a, lag).conj() for lag in (1, 2, 256, 65536))]
    assert max(abs(product.mean()) for product in products) < 4 / np.sqrt(a.size)


@pytest.mark.parametrize(("outputs", "inputs"), [(1, 1), (1, 4), (5, 1), (1, 300)])
@pytest.mark.parametrize("count", [0, 1, 256, 777])
def test_mix_is_a_matrix_product(outputs, inputs, count):
    rng = np.random.default_rng(0)
    gains = rng.standard_normal((outputs, 2 * inputs), np.float32).view(np.complex64)
    samples = rng.standard_normal((inputs, 1600), np.float32).view(np.complex64)
    out = np.empty((outputs, count), np.complex64)
    kernels.mix(gains, samples, 5, out)
    np.testing.assert_allclose(out, gains.astype(complex) @ samples[:, 5 : 5 + count], atol=1e-6 * inputs)
