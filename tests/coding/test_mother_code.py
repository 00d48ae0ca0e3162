"""The encoder against the parity equations, and against py3gpp's, which has its own copy of the tables."""

import sys
from functools import cache

import numpy as np
import pytest

from ce_blocks.coding import LdpcCode, LdpcMotherCode

SIZES = [*range(2, 16), *range(16, 32, 2), *range(32, 64, 4), *range(64, 128, 8), *range(128, 256, 16)]
SIZES += range(256, 385, 32)
MODULATIONS = {1: "BPSK", 2: "QPSK", 4: "16QAM", 6: "64QAM", 8: "256QAM"}


@pytest.fixture(scope="module")
def py3gpp(require):
    require([sys.executable, "-c", "from importlib.metadata import version; version('py3gpp')"], "py3gpp")
    import py3gpp

    return py3gpp


def random_bits(count):
    return np.random.default_rng(count).integers(0, 2, count, np.uint8)


@pytest.mark.parametrize("base_graph", [1, 2])
def test_every_lifting_size_meets_its_parity_equations(base_graph):
    assert len(SIZES) == 51
    for size in SIZES:
        code = LdpcMotherCode(base_graph, size)
        bits = random_bits(code.message_bits)
        word = code.encode(bits)
        assert np.array_equal(word[: bits.size], bits)
        assert not code.syndrome(word).any(), size
        word[-1] ^= 1
        assert np.flatnonzero(code.syndrome(word)).tolist() == [code.coded_bits - code.message_bits - 1]


@pytest.mark.parametrize("base_graph", [1, 2])
def test_every_lifting_size_agrees_with_py3gpp(py3gpp, base_graph):
    # nrLDPCEncode takes the wrong set of shifts for graph 2 up to Z = 64, so this calls the two halves of it.
    theirs = sys.modules["py3gpp.nrLDPCEncode"]
    load = cache(theirs._load_basegraph)
    for index, sizes in enumerate(theirs.getZarray()):
        for size in sizes:
            code = LdpcMotherCode(base_graph, size)
            bits = random_bits(code.message_bits)
            shifts = load(index, base_graph)
            word = theirs._encode_thangaraj(np.where(shifts < 0, -1, shifts % size), size, bits)
            assert np.array_equal(code.encode(bits), word), size


@pytest.mark.parametrize(
    ("message_bits", "coded_bits", "width"),
    [
        (8448, 12_672, 1),
        (7504, 8192, 4),
        (300, 400, 2),
        (1000, 2048, 2),
        (700, 6000, 6),  # repeats
        (3824, 5712, 8),  # the most of graph 2
        (3825, 5712, 8),
        (4000, 15_000, 4),  # repeats graph 1
        (7000, 28_006, 2),  # two blocks of graph 2, and the second has one more symbol
        (24_000, 32_000, 8),
    ],
)
def test_segments_rate_matching_and_interleaving_agree_with_py3gpp(py3gpp, message_bits, coded_bits, width):
    code = LdpcCode(message_bits, coded_bits, width)
    base_graph = py3gpp.nrDLSCHInfo(message_bits, message_bits / coded_bits)["BGN"]
    bits = random_bits(message_bits)
    blocks = np.full((code.mother_code.message_bits, code.blocks), -1)  # -1 is a filler bit
    blocks[: message_bits // code.blocks] = bits.reshape(code.blocks, -1).T
    words = py3gpp.nrLDPCEncode(blocks, base_graph, algo="thangaraj")
    assert np.array_equal(code.encode(bits), py3gpp.nrRateMatchLDPC(words, coded_bits, 0, MODULATIONS[width], 1))


@pytest.mark.parametrize(("base_graph", "rate", "most_bits"), [(1, 0.8, 8448), (2, 0.25, 3840)])
def test_the_lifting_size_is_the_one_that_py3gpp_chooses(py3gpp, base_graph, rate, most_bits):
    choose = sys.modules["py3gpp.nrDLSCHInfo"].getCBSInfo
    for message_bits in [*range(8, 700), *range(704, most_bits + 1, 16)]:
        ours = LdpcCode(message_bits, int(message_bits / rate)).mother_code
        assert ours == LdpcMotherCode(base_graph, choose(message_bits, base_graph)["Zc"]), message_bits
