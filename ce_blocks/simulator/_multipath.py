"""Channels that are not flat: each antenna has a filter of its own."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ce_blocks.maths import checks
from ce_blocks.simulator import kernels
from ce_blocks.simulator.channels import Channel

_LEAST_TRANSFORM = 1024


class MultipathChannel(Channel):
    """Filters of ``length`` samples at the link's sample rate, whose first ``lead`` samples come before delay 0.

    As a plain ``Channel``, it is its response at the carrier.
    """

    lead: int
    length: int

    straight_frames = math.inf
    """For how long filters that move are as good as linear in time."""

    @abstractmethod
    def filters(self, frames: NDArray[np.float64]) -> NDArray[np.complex64]:
        """The filters at these times, which count frames and their fractions, shape (n, antennas, length)."""

    def vector(self, frame: int) -> NDArray[np.complex128]:
        return self.vectors(np.array([float(checks.integer("frame", frame, 0))]))[0]

    def vectors(self, frames: NDArray[np.float64]) -> NDArray[np.complex128]:
        return self.filters(frames).sum(axis=2, dtype=np.complex128)

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
        raise ValueError("a multipath channel has no flat draws")


def product(left: np.ndarray, right: np.ndarray) -> NDArray[np.complex64]:
    """``left @ right``, without BLAS, whose rounding may depend on its threads."""
    out = np.empty((left.shape[0], right.shape[1]), np.complex64)
    kernels.mix(np.ascontiguousarray(left, np.complex64), np.ascontiguousarray(right, np.complex64), 0, out)
    return out


def convolve(samples: np.ndarray, filters: np.ndarray) -> NDArray[np.complex64]:
    """Pass one stream (1, n) through each of ``filters`` (M, length), or M streams through theirs and add them.

    The result has n + length - 1 columns.
    """
    length = filters.shape[1]
    size = max(1 << (4 * length).bit_length(), _LEAST_TRANSFORM)
    hop = size - length + 1
    out = _overlap_add(_blocks(samples, hop), filters[:, np.newaxis], hop=hop, size=size)
    return out[:, : samples.shape[1] + length - 1]


def convolve_moving(samples: np.ndarray, knots: np.ndarray, gap: int) -> NDArray[np.complex64]:
    """As ``convolve``, with filters that change. Sample k * ``gap`` goes through ``knots[k]``, shape (M, length).

    The filters are linear in between. There are ceil(n / gap) + 1 knots.
    """
    length = knots.shape[2]
    blocks = _blocks(samples, gap)
    progress = np.arange(gap, dtype=np.float32) / gap
    # Each knot takes the block before it, faded in, and the block after it, faded out.
    shares = np.zeros((len(samples), len(knots), 2 * gap), np.complex64)
    shares[:, 1:, :gap] = blocks * progress
    shares[:, :-1, gap:] = blocks - shares[:, 1:, :gap]
    out = _overlap_add(shares, knots.swapaxes(0, 1), hop=gap, size=fft.next_fast_len(2 * gap + length - 1, real=True))
    return out[:, gap : gap + samples.shape[1] + length - 1]


def _blocks(samples: np.ndarray, size: int) -> NDArray[np.complex64]:
    """The streams cut into blocks, the last one filled with zeros: shape (streams, blocks, size)."""
    streams, count = samples.shape
    filled = np.zeros((streams, count + -count % size), np.complex64)
    filled[:, :count] = samples
    return filled.reshape(streams, -1, size)


def _overlap_add(blocks: np.ndarray, filters: np.ndarray, hop: int, size: int) -> NDArray[np.complex64]:
    """Filter blocks that start ``hop`` samples apart, by transforms of ``size`` points."""
    if len(blocks) == 1:
        spectra = fft.fft(blocks, size) * fft.fft(filters, size)
    else:
        spectra = np.zeros((1, blocks.shape[1], size), np.complex64)
        for stream, own_filters in zip(blocks, filters, strict=True):  # one at a time, to stay in the cache
            filtered = fft.fft(stream, size)
            filtered *= fft.fft(own_filters, size)
            spectra += filtered
    filtered = fft.ifft(spectra, overwrite_x=True)
    streams, count, _ = filtered.shape
    out = np.zeros((streams, (count - 1) * hop + size), np.complex64)
    for index in range(count):
        out[:, index * hop : index * hop + size] += filtered[:, index]
    return out
