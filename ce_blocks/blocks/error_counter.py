"""Error counter: the one block that sees both what was sent and what was received."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ce_blocks.air import payload
from ce_blocks.air.control import unwrap_frame
from ce_blocks.air.layout import _lead_in_symbols
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.bursts import Burst, BurstCollector
from ce_blocks.blocks.coding_tags import PayloadFormat
from ce_blocks.blocks.tags import Tick
from ce_blocks.errors import LinkError
from ce_blocks.maths import demap
from ce_blocks.maths.jit import kernel, source

_SAMPLES_PER_FRAME = 96
_SAMPLES_PER_CONSTELLATION = 4000
_SURELY_LOST_FRAMES = 4096
"""No pipeline holds this many frames, so an older one is lost even if none has arrived since."""


@dataclass
class _Use:
    """The frames sent with one constellation, and a sample of their received symbols."""

    size: int
    frames: int = 0
    symbols: int = 0
    symbol_errors: int = 0
    lowest_ratio: float = 1.0
    highest_ratio: float = 0.0
    ideal: dict[float, np.ndarray] = field(default_factory=dict)
    received: list[complex] = field(default_factory=list)


class ErrorCounter(Block):
    """In: the framer's output on ``sent``, the synchroniser's on ``symbols``, the demapper's on ``labels``.

    It counts payload symbols. Every symbol and bit of a frame that never arrives is an error. The errors are those
    before any decoding: where ``labels`` has a soft demapper's LLRs, it takes the nearest point to each symbol.
    """

    inputs = ("sent", "symbols", "labels")

    def __init__(self) -> None:
        self._collectors = {port: BurstCollector() for port in self.inputs}
        self._queues: dict[str, deque[Burst]] = {port: deque() for port in self.inputs}
        self._open = set(self.inputs)
        self._uses: dict[str, _Use] = {}
        self._header_copies = 1
        self._frames_lost = 0
        self._bits = 0
        self._bit_errors = 0
        self._error_energy = 0.0
        self._signal_energy = 0.0

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, PayloadFormat) and port == "sent":
            self._header_copies = item.header_copies
        elif not isinstance(item, Tick) and (burst := self._collectors[port].add(_flattened(item))) is not None:
            if port == "sent":
                burst = burst._replace(values=_payload_labels(burst.values, self._header_copies))
            if not burst.choice.silent:
                self._queues[port].append(burst)
            self._match()
        return ()

    def end_of(self, port: str) -> Iterable[Item]:
        self._collectors[port].close()
        self._open.remove(port)
        self._match()
        return ()

    def status(self) -> dict[str, Any]:
        symbols = sum(use.symbols for use in self._uses.values())
        errors = sum(use.symbol_errors for use in self._uses.values())
        return {
            "frames_lost": self._frames_lost,
            "symbols": symbols,
            "symbol_errors": errors,
            "ser": errors / symbols if symbols else None,
            "bits": self._bits,
            "bit_errors": self._bit_errors,
            "ber": self._bit_errors / self._bits if symbols else None,
            "evm_db": 10 * math.log10(self._error_energy / self._signal_energy) if self._error_energy else None,
        }

    def result(self) -> dict[str, Any]:
        uses = sorted(self._uses.items(), key=lambda pair: (pair[1].size, pair[1].lowest_ratio))
        return self.status() | {
            "constellations": [
                {"name": name} | {key: value for key, value in vars(use).items() if key not in ("ideal", "received")}
                for name, use in uses
            ],
            "scatter": {
                name: {"ideal": _pairs(list(use.ideal.values())), "received": _pairs(use.received)}
                for name, use in uses
            },
        }

    def _match(self) -> None:
        sent, symbols, labels = self._queues.values()
        while sent:
            if symbols and labels:
                frame = unwrap_frame(labels[0].frame, sent[0].frame)
                if frame < sent[0].frame or symbols[0].frame != labels[0].frame:
                    raise LinkError(f"the terminal reported frame {frame}, which is not one that was on its way")
                if frame == sent[0].frame:
                    received = symbols.popleft()
                    self._count(sent.popleft(), received.values, _decisions(received, labels.popleft().values))
                    continue
            elif self._open and len(sent) < _SURELY_LOST_FRAMES:
                return
            self._count(sent.popleft(), None, None)

    def _count(self, sent: Burst, symbols: np.ndarray | None, labels: np.ndarray | None) -> None:
        constellation = sent.choice.constellation
        ratio = sent.choice.ratio
        truth = sent.values
        if constellation.name not in self._uses:
            self._uses[constellation.name] = _Use(constellation.size)
        use = self._uses[constellation.name]
        use.frames += 1
        use.symbols += truth.size
        use.lowest_ratio = min(use.lowest_ratio, ratio)
        use.highest_ratio = max(use.highest_ratio, ratio)
        self._bits += truth.size * constellation.bits_per_symbol
        if symbols is None or labels is None:
            self._frames_lost += 1
            use.symbol_errors += truth.size
            self._bit_errors += truth.size * constellation.bits_per_symbol
            return
        if not truth.shape == symbols.shape == labels.shape:
            raise LinkError(
                f"frame {sent.frame} left with {truth.size} symbols, "
                f"but arrived as {symbols.size} symbols and {labels.size} labels"
            )
        decided = np.ascontiguousarray(labels, np.uint8)
        received = np.ascontiguousarray(symbols, np.complex64)
        symbol_errors, bit_errors, error, signal = _compare(truth, decided, received, constellation.points)
        use.symbol_errors += symbol_errors
        self._bit_errors += bit_errors
        self._error_energy += error
        self._signal_energy += signal
        if len(use.received) < _SAMPLES_PER_CONSTELLATION:
            use.received += symbols[:_SAMPLES_PER_FRAME].tolist()
            use.ideal[round(constellation.inner_radius, 9)] = constellation.points


def _flattened(item: Item) -> Item:
    """LLRs have a row for each symbol, and a burst's chunks are joined along their last axis."""
    return item.reshape(-1) if isinstance(item, np.ndarray) and item.ndim > 1 else item


def _decisions(received: Burst, demapped: np.ndarray) -> np.ndarray:
    if demapped.dtype.kind == "f":
        return demap(received.values, received.choice.constellation)
    return demapped


def _payload_labels(burst_labels: np.ndarray, header_copies: int) -> np.ndarray:
    body = burst_labels[_lead_in_symbols(header_copies) :]
    pilots = body.size // (payload.PILOT_SPACING + 1)
    data_places, _ = payload.positions(body.size - pilots)
    return body[data_places]


def _pairs(points: list[Any]) -> list[list[float]]:
    return np.array(points, np.complex128).reshape(-1, 1).view(np.float64).round(4).tolist()


@kernel((source("uint16"), source("uint8"), source("complex64"), source("complex128")))
def _compare(
    truth: np.ndarray, labels: np.ndarray, symbols: np.ndarray, points: np.ndarray
) -> tuple[int, int, float, float]:
    symbol_errors = 0
    bit_errors = 0
    error = 0.0
    signal = 0.0
    for i in range(truth.size):
        flipped = np.int64(truth[i] ^ labels[i])
        if flipped:
            symbol_errors += 1
        while flipped:
            bit_errors += 1
            flipped &= flipped - 1
        point = points[truth[i] % points.size]
        error += (symbols[i].real - point.real) ** 2 + (symbols[i].imag - point.imag) ** 2
        signal += point.real**2 + point.imag**2
    return symbol_errors, bit_errors, error, signal
