"""A plain floating-point decoder to hold the real one against, and a channel for both."""

import numpy as np

from ce_blocks import bit_llrs, design


def sent_positions(code):
    """For a code of one block, the place in the mother code's word of each bit that is sent."""
    mother = code.mother_code
    size = mother.lifting_size
    first = 2 * size if code.coded_bits - code.message_bits >= size else 0
    ring = np.r_[first : code.message_bits, mother.message_bits : mother.coded_bits]
    return np.resize(ring, code.coded_bits).reshape(code.bits_per_symbol, -1).T.ravel()


class SumProduct:
    """Layered belief propagation with the exact tanh rule, in double precision. It never gives up early."""

    def __init__(self, code):
        self.code = code
        self.positions = sent_positions(code)
        mother = code.mother_code
        size = mother.lifting_size
        matrix = mother.parity_check_matrix()
        # A row whose own parity is not sent has nothing to say.
        rows = max(4, (self.positions.max() - mother.message_bits) // size + 1)
        self.layers = [matrix[row * size : (row + 1) * size].indices.reshape(size, -1).T.copy() for row in range(rows)]

    def decode(self, llrs, iterations=25):
        mother = self.code.mother_code
        beliefs = np.bincount(self.positions, llrs, mother.coded_bits)
        beliefs[self.code.message_bits : mother.message_bits] = 1000
        messages = [np.zeros(layer.shape) for layer in self.layers]
        for _ in range(iterations):
            for layer, message in zip(self.layers, messages, strict=True):
                heard = beliefs[layer] - message
                soft = np.tanh(heard / 2)
                soft[abs(soft) < 1e-12] = 1e-12
                message[:] = 2 * np.arctanh(np.clip(soft.prod(axis=0) / soft, -1 + 1e-15, 1 - 1e-15))
                beliefs[layer] = heard + message
            ones = beliefs < 0
            if not any(np.logical_xor.reduce(ones[layer]).any() for layer in self.layers):
                break
        return ones[: self.code.message_bits]


def noisy_word(code, snr_db, seed):
    """A random message, and its exact LLRs after white noise. One seed gives the same draws at every SNR.

    The SNR is the peak symbol's power over that of the complex noise. One bit a symbol is BPSK, and more is ``rings``.
    """
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, code.message_bits, np.uint8)
    coded = code.encode(bits)
    variance = 10 ** (-snr_db / 10)
    if code.bits_per_symbol == 1:
        return bits, 4 / variance * (1.0 - 2.0 * coded + rng.normal(0, (variance / 2) ** 0.5, coded.size))
    constellation = design(2**code.bits_per_symbol, 0, "rings")
    labels = coded.reshape(-1, code.bits_per_symbol) @ 2 ** np.arange(code.bits_per_symbol)[::-1]
    noise = rng.normal(0, (variance / 2) ** 0.5, (labels.size, 2)) @ [1, 1j]
    return bits, bit_llrs(constellation.points[labels] + noise, constellation, variance).ravel()


def lost_words(code, decode, snr_db, seeds):
    """The seeds whose message ``decode`` does not give back."""
    words = ((seed, *noisy_word(code, snr_db, seed)) for seed in seeds)
    return [seed for seed, bits, llrs in words if not np.array_equal(decode(llrs), bits)]
