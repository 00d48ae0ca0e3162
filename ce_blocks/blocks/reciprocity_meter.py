"""Reciprocity meter: each frame's uplink, its downlink, and the downlink that the array predicted, side by side."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ce_blocks.air import sounding, tracking
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import ChannelEstimate, Slot, Sounded, Sounding, Tag

_UPLINK = bpsk(UPLINK_PILOT)[np.newaxis]
_SURELY_LOST_FRAMES = 200


class ReciprocityMeter(Block):
    """In: the uplink receiver's output on ``pilots``, the calibrator's on ``estimates``, the synchroniser's on
    ``soundings``.

    ``result()`` has a row for each sounding that both ends saw. Complex values are pairs of real and imaginary parts.
    """

    inputs = ("pilots", "estimates", "soundings")

    def __init__(self, antennas: int, samples_per_symbol: int) -> None:
        self.antennas = antennas
        self._delay_scale = _delay_scale(samples_per_symbol)
        self._slot = Slot(0)
        self._number = 0
        self._uplinks: deque[tuple[Slot, np.ndarray]] = deque()
        self._estimates: deque[tuple[int, ChannelEstimate]] = deque()
        self._soundings: deque[Sounded] = deque()
        self._rows: list[dict[str, Any]] = []
        self._missed = 0

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port == "pilots" and isinstance(item, Slot):
            self._slot = item
        elif port == "pilots" and not isinstance(item, Tag):
            self._uplinks.append((self._slot, item))
        elif port == "estimates" and isinstance(item, Sounding):
            self._number = item.number
        elif port == "estimates" and isinstance(item, ChannelEstimate):
            self._estimates.append((self._number, item))
        elif isinstance(item, Sounded):
            self._soundings.append(item)
        while self._uplinks and self._estimates and (self._soundings or len(self._estimates) > _SURELY_LOST_FRAMES):
            (slot, pilot), (number, estimate) = self._uplinks.popleft(), self._estimates.popleft()
            heard = self._soundings.popleft() if self._soundings and self._soundings[0].number == number else None
            if heard is not None and slot.has_report:
                self._rows.append(self._row(slot, pilot, estimate, heard))
            else:
                self._missed += 1
        return ()

    def status(self) -> dict[str, Any]:
        return {"soundings": len(self._rows), "soundings_missed": self._missed}

    def result(self) -> dict[str, Any]:
        return self.status() | {"rows": self._rows}

    def _row(self, slot: Slot, pilot: np.ndarray, estimate: ChannelEstimate, heard: Sounded) -> dict[str, Any]:
        paths = {
            "uplink": pilot @ _UPLINK[0] / _UPLINK.size,
            "downlink": sounding.estimate(heard.symbols, self.antennas, heard.number),
            "predicted": estimate.h * estimate.usable,
        }
        delays = {
            "uplink_delay": np.concatenate([_delays(row, _UPLINK) for row in pilot]),
            "downlink_delay": _delays(heard.symbols, sounding.pilots(self.antennas, heard.number)),
        }
        pairs = {name: np.column_stack([h.real, h.imag]) for name, h in paths.items()}
        return {"time": slot.time} | pairs | {name: self._delay_scale * d for name, d in delays.items()}


def _delay_scale(samples_per_symbol: int) -> float:
    """Sampling rounds a pulse's corners, so that ``_delays`` reads a little low. This undoes it."""
    bank, held = tracking.filter_bank("hold", samples_per_symbol), np.ones(samples_per_symbol)
    middle, slope = np.convolve(bank.taps[0], held).argmax(), np.convolve(bank.slopes[0], held) * held.size
    return float(1 / abs(slope[middle + held.size] - slope[middle - held.size]))


def _delays(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Each row of ``sent``'s delay, in symbols. A held symbol that is late by d leaves the share d in the next."""
    shifted = np.concatenate([sent[:, 2:], sent[:, 1:-1], sent[:, :-2]])
    early, main, late = np.linalg.lstsq(shifted.T, received[1:-1], rcond=None)[0].reshape(3, -1)
    total = early + main + late
    return ((late - early) * total.conj()).real / (np.abs(total) ** 2 + 1e-300)
