"""The peer of the whole flowgraphs: the simplest constant-envelope link, as one would write it in plain NumPy.

It sends 16-PSK with the antennas in phase, in frames of the same size as ours. It has no header, calibration, frequency
offset or retransmission, so it is a yardstick for the machine, and not a rival. It avoids np.repeat, np.convolve,
np.angle and long complex products, whose speed differs severalfold between versions of NumPy.
"""

import zlib

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.layout import FrameLayout
from ce_blocks.experiments.bench.rows import Effort
from ce_blocks.simulator.draws import gaussians

NAME = "plain NumPy PSK"

_POINTS = np.exp(2j * np.pi * np.arange(16) / 16).astype(np.complex64)
_KNOWN_SYMBOLS = 64
_MOST_DELAY_SYMBOLS = 16
_CHECKSUM_BYTES = 4


class TextbookLink:
    """One frame of that link, on one random channel."""

    def __init__(self, layout: FrameLayout, antennas: int) -> None:
        rng = np.random.default_rng(0)
        self._step = layout.samples_per_symbol
        self._symbols = layout.payload_symbols
        self._known_labels = rng.integers(_POINTS.size, size=_KNOWN_SYMBOLS)
        self._known = _POINTS[self._known_labels]
        self._symbol_of_sample = np.arange((_KNOWN_SYMBOLS + self._symbols) * self._step) // self._step
        self.data = rng.bytes(self._symbols // 2 - _CHECKSUM_BYTES)
        h = gaussians(rng, (antennas,)).astype(np.complex64)
        self._uplink = np.outer(h, np.repeat(self._known, self._step))
        delay = np.zeros(_MOST_DELAY_SYMBOLS * self._step // 2 + 1, np.complex64)
        self._downlink = np.concatenate([delay, h @ self.array(), delay])

    def array(self) -> NDArray[np.complex64]:
        """Estimate the channel from the pilot, and make the burst."""
        pilot = self._uplink.reshape(len(self._uplink), -1, self._step).mean(axis=2)
        h = pilot @ self._known.conj()
        packet = np.frombuffer(self.data + zlib.crc32(self.data).to_bytes(_CHECKSUM_BYTES), np.uint8)
        labels = np.column_stack([packet >> 4, packet & 15]).reshape(-1)
        weights = h.conj() / np.abs(h) / len(h) ** 0.5
        held = np.concatenate([self._known_labels, labels])[self._symbol_of_sample]
        points = _POINTS[held].view(np.float32)
        turned = (1j * _POINTS)[held].view(np.float32)
        return np.array([weight.real * points + weight.imag * turned for weight in weights]).view(np.complex64)

    def terminal(self) -> bytes | None:
        """Filter, find the preamble, and decide each symbol. None if the checksum fails."""
        length = self._downlink.size - self._step
        filtered = self._downlink[:length].copy()
        for offset in range(1, self._step):
            filtered += self._downlink[offset : offset + length]
        span = _KNOWN_SYMBOLS * self._step
        starts = range(_MOST_DELAY_SYMBOLS * self._step)
        scores = [np.vdot(self._known, filtered[start : start + span : self._step]) for start in starts]
        start = int(np.abs(scores).argmax())
        symbols = filtered[start + span :: self._step][: self._symbols]
        real = symbols.real.copy()
        imag = symbols.imag.copy()
        labels = np.zeros(symbols.size, np.uint8)
        best = np.zeros(symbols.size, np.float32)
        for label, point in enumerate(scores[start] * _POINTS):
            match = real * point.real + imag * point.imag
            labels[match > best] = label
            best = np.maximum(best, match)
        packet = (labels[::2] << 4 | labels[1::2]).tobytes()
        data = packet[:-_CHECKSUM_BYTES]
        return data if zlib.crc32(data).to_bytes(_CHECKSUM_BYTES) == packet[-_CHECKSUM_BYTES:] else None

    def rate(self, ends: tuple[str, ...], effort: Effort) -> float:
        """Million payload symbols a second, with these ends taking turns on one core."""
        seconds = sum(1 / effort.calls_per_second(getattr(self, end)) for end in ends)
        return self._symbols / seconds / 1e6
