"""What a capture holds, whoever sent it."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ce_blocks.instruments._capture.pieces import Samples, pieces, tamed

_PIECE = 1 << 18
_BINS = 256
_LEAST_BLOCKS = 64
_DC_BINS = 3
"""On each side of the centre. A DC spike and its flicker are not a signal."""

_LEAST_RISE_DB = 3.0
"""Over a whole piece, noise alone rises under 2 dB above its floor, in time or in frequency."""


class Levels:
    """``rise_db`` is the most that anything stands over the floor, in time or in frequency."""

    def __init__(self, chunks: Iterable[Samples]) -> None:
        self.count = 0
        self.not_finite = 0
        self.rise_db: float | None = None
        self.distinct_values = 0  # the most in one piece that varies
        self._counts: Counter[float] = Counter()  # of the least and the greatest value
        self._circularity = 0.0
        for piece in pieces(chunks, _PIECE):
            self._add(piece)

    @property
    def varies(self) -> bool:
        return self.distinct_values > 0

    @property
    def has_signal(self) -> bool | None:
        """None if there are too few samples to tell."""
        return None if self.rise_db is None else self.rise_db > _LEAST_RISE_DB

    @property
    def clipped_share(self) -> float:
        """The share of the I and Q values that equal the least or the greatest."""
        return self._counts.total() / max(2 * self.count, 1)

    @property
    def is_real(self) -> bool:
        """Whether the samples lie on a line, as they do if I or Q is dead, or if both carry the same."""
        return self.varies and self._circularity < 1e-3

    def _add(self, piece: Samples) -> None:
        self.count += piece.size
        finite = piece[np.isfinite(piece)]
        self.not_finite += piece.size - finite.size
        if not (finite.size and (finite != finite[0]).any()):
            return
        self._count_values(finite.view(np.float32))
        samples = tamed(finite).astype(np.complex128)
        samples -= samples.mean()
        power = np.vdot(samples, samples).real
        if power:
            self._circularity = max(self._circularity, 1 - abs(np.dot(samples, samples)) / power)
            self._measure_rise(samples)

    def _count_values(self, parts: np.ndarray) -> None:
        values, counts = np.unique(parts, return_counts=True)
        self.distinct_values = max(self.distinct_values, values.size)
        self._counts.update({values[end]: int(counts[end]) for end in (0, -1)})
        self._counts = Counter({value: self._counts[value] for value in (min(self._counts), max(self._counts))})

    def _measure_rise(self, samples: np.ndarray) -> None:
        blocks = _blocks(samples)
        if len(blocks) < _LEAST_BLOCKS:
            return
        in_time = (np.abs(blocks) ** 2).mean(axis=1)
        in_frequency = spectrum(samples)[_DC_BINS : 1 - _DC_BINS]
        for powers in (in_time, in_frequency):
            floor = max(np.median(powers), 1e-10 * powers.max(), 1e-300)
            self.rise_db = max(self.rise_db or 0, 10 * math.log10(max(powers.max() / floor, 1)))


def spectrum(samples: np.ndarray) -> np.ndarray:
    """The mean power in each of a few hundred bins, in the order of an FFT."""
    return (np.abs(np.fft.fft(_blocks(samples) * np.hanning(_BINS))) ** 2).mean(axis=0)


def _blocks(samples: np.ndarray) -> np.ndarray:
    return samples[: samples.size // _BINS * _BINS].reshape(-1, _BINS)
