"""The peer of the whole flowgraphs: the simplest constant-envelope link, as one would write it in plain NumPy.

It sends 16-PSK with the antennas in phase, in frames of the same size as ours. It has no header, calibration, frequency
offset or retransmission, so it is a yardstick for the machine, and not a rival.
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
        self._known = rng.choice(_POINTS, _KNOWN_SYMBOLS)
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
        symbols = np.concatenate([self._known, _POINTS[labels]])
        weights = h.conj() / np.abs(h) / len(h) ** 0.5
        return np.repeat(np.outer(weights, symbols), self._step, axis=1)

    def terminal(self) -> bytes | None:
        """Filter, find the preamble, and decide each symbol. None if the checksum fails."""
        filtered = np.convolve(self._downlink, np.ones(self._step, np.complex64), "valid")
        window = filtered[: (_KNOWN_SYMBOLS + _MOST_DELAY_SYMBOLS) * self._step]
        preamble = np.zeros(_KNOWN_SYMBOLS * self._step, np.complex64)
        preamble[:: self._step] = self._known
        scores = np.correlate(window, preamble)
        start = int(np.abs(scores).argmax())
        symbols = filtered[start + preamble.size :: self._step][: self._symbols] / scores[start]
        labels = np.rint(np.angle(symbols) * (8 / np.pi)).astype(np.int8).view(np.uint8) & 15
        packet = (labels[::2] << 4 | labels[1::2]).tobytes()
        data = packet[:-_CHECKSUM_BYTES]
        return data if zlib.crc32(data).to_bytes(_CHECKSUM_BYTES) == packet[-_CHECKSUM_BYTES:] else None

    def rate(self, ends: tuple[str, ...], effort: Effort) -> float:
        """Million payload symbols a second, with these ends taking turns on one core."""
        seconds = sum(1 / effort.calls_per_second(getattr(self, end)) for end in ends)
        return self._symbols / seconds / 1e6
