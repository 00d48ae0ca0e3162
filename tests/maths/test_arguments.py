"""A bad argument raises ValueError, and the message starts with its name."""

import numpy as np
import pytest

from ce_blocks import Constellation, annulus, bit_llrs, demap, design, modulate, precode, regions

QPSK = design(4, 0)
GOOD = {
    annulus: {"h": [1, 1], "power": 1},
    precode: {"h": [1, 1], "targets": [0], "power": 1},
    modulate: {"h": [1, 1], "constellation": QPSK, "labels": [0], "power": 1},
    design: {"size": 16, "ratio": 0.5, "family": "two-ring"},
    regions: {"size": 16},
    demap: {"symbols": [1], "constellation": QPSK},
    bit_llrs: {"symbols": [1], "constellation": QPSK, "noise_variance": 1},
    Constellation: {"points": [1, -1]},
}
NOT_NUMBERS = [None, "1", [1, np.nan], [np.inf, 1], [[1], [1, 2]]]
NOT_POSITIVE = [0, -1, np.nan, np.inf, 1j, "1", None, [1], True, 10**400]
BAD = {
    "h": [*NOT_NUMBERS, [], 1, [[1, 1]], [1e308, 1e308]],
    "power": NOT_POSITIVE,
    "noise_variance": [*NOT_POSITIVE, 1e-320],
    "targets": [*NOT_NUMBERS, [[0]], [2]],
    "symbols": NOT_NUMBERS,
    "points": [*NOT_NUMBERS, [], [1], [1, 2, 3], [[1, -1]]],
    "labels": [*NOT_NUMBERS, [4], [-1], [0.5], [[0]], [True], [2**70]],
    "constellation": [None, QPSK.points, 16],
    "size": [0, 1, 12, 512, -4, 16.0, "16", None, True, [16]],
    "ratio": [-0.1, 1.1, np.nan, 1j, "0", None, [0.5], True, 10**400],
    "family": ["", "three-ring", None, 0],
}


@pytest.mark.parametrize(("function", "name"), [(function, name) for function in GOOD for name in GOOD[function]])
def test_bad_arguments_are_named(function, name):
    function(**GOOD[function])
    for value in BAD[name]:
        with pytest.raises(ValueError, match=rf"^{name}\b"):
            function(**GOOD[function] | {name: value})


def test_a_constellation_must_fit_the_channel():
    with pytest.raises(ValueError, match=r"constellation point \d+.*r/R = 0.6 "):
        modulate([4, 1], design(16, 0), [0])


def test_numpy_scalars_are_numbers():
    assert design(np.uint8(16), np.float32(0.5)).name == design(16, 0.5).name
    assert annulus([3, 1], np.int64(2)) == (2, 4)


def test_a_constellation_owns_its_points():
    points = np.array([1, -1], complex)
    c = Constellation(points)
    points[0] = 5
    assert c.points[0] == 1
    assert not c.points.flags.writeable
