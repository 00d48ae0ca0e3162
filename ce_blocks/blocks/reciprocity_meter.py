"""Reciprocity meter: each frame's uplink, its downlink, and the downlink that the array predicted, side by side."""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ce_blocks.air import sounding, tracking
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Calibration, ChannelEstimate, Slot, Sounded, Sounding, Tag

_UPLINK = bpsk(UPLINK_PILOT)[np.newaxis]
_SURELY_LOST_FRAMES = 200


class _Answer(NamedTuple):
    sounding_number: int
    estimate: ChannelEstimate
    coefficients: np.ndarray | None


class ReciprocityMeter(Block):
    """In: the uplink receiver's output on ``pilots``, the calibrator's on ``estimates``, the synchroniser's on
    ``soundings``.

    A row is one frame on the air: its pilot, its sounding, and the estimate that its burst was precoded with, which is
    ``answer_delay_frames`` older. ``frame_samples`` lets the meter see that the pilots broke off within that delay.

    ``result()`` has ``rows`` for the frames that both ends saw, and ``incomplete_rows`` for the others.
    Complex values are pairs of real and imaginary parts.
    """

    inputs = ("pilots", "estimates", "soundings")

    def __init__(
        self, antennas: int, samples_per_symbol: int, answer_delay_frames: int = 0, frame_samples: int | None = None
    ) -> None:
        self.antennas = antennas
        self._delay_scale = _delay_scale(samples_per_symbol)
        self._delay = answer_delay_frames
        self._frame_samples = frame_samples
        self._slot = Slot(0)
        self._number = 0
        self._coefficients: np.ndarray | None = None
        self._uplinks: deque[tuple[Slot, np.ndarray]] = deque()
        self._answers: deque[_Answer] = deque()
        self._soundings: deque[Sounded] = deque()
        self._rows: list[dict[str, Any]] = []
        self._incomplete_rows: list[dict[str, Any]] = []

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if port == "pilots" and isinstance(item, Slot):
            self._slot = item
        elif port == "pilots" and not isinstance(item, Tag):
            self._uplinks.append((self._slot, item))
        elif port == "estimates" and isinstance(item, Sounding):
            self._number = item.number
        elif port == "estimates" and isinstance(item, Calibration):
            self._coefficients = item.coefficients
        elif port == "estimates" and isinstance(item, ChannelEstimate):
            self._answers.append(_Answer(sounding_number=self._number, estimate=item, coefficients=self._coefficients))
        elif isinstance(item, Sounded):
            self._soundings.append(item)
        while self._next_row_is_settled():
            row = self._next_row()
            if "uplink" in row and "downlink" in row:
                self._rows.append(row)
            else:
                self._incomplete_rows.append(row)
        return ()

    def status(self) -> dict[str, Any]:
        return {"soundings": len(self._rows), "soundings_missed": len(self._incomplete_rows)}

    def result(self) -> dict[str, Any]:
        return self.status() | {"rows": self._rows, "incomplete_rows": self._incomplete_rows}

    def _next_row_is_settled(self) -> bool:
        if len(self._uplinks) <= self._delay or not self._answers:
            return False
        return bool(self._soundings) or len(self._answers) > self._delay + _SURELY_LOST_FRAMES

    def _next_row(self) -> dict[str, Any]:
        on_air, pilot = self._uplinks[self._delay]
        slot, _ = self._uplinks.popleft()
        answer = self._answers.popleft()
        predicted = answer.estimate.h if answer.estimate.usable else 0 * answer.estimate.h
        row = {"time": slot.time, "predicted": _pairs(predicted)}
        if answer.coefficients is not None:
            row["coefficients"] = _pairs(answer.coefficients)
        unbroken = self._frame_samples is None or round((on_air.time - slot.time) / self._frame_samples) == self._delay
        if on_air.has_report and unbroken:
            row |= self._uplink(pilot)
        if self._soundings and self._soundings[0].number == answer.sounding_number:
            row |= self._downlink(self._soundings.popleft())
        return row

    def _uplink(self, pilot: np.ndarray) -> dict[str, Any]:
        h = pilot @ _UPLINK[0] / _UPLINK.size
        return {
            "uplink": _pairs(h),
            "uplink_noise": _noise_in_estimate(pilot - h[:, np.newaxis] * _UPLINK),
            "uplink_delay": self._delay_scale * np.concatenate([_delays(row, _UPLINK) for row in pilot]),
        }

    def _downlink(self, heard: Sounded) -> dict[str, Any]:
        h = sounding.estimate(heard.symbols, self.antennas, heard.number)
        sent = sounding.pilots(self.antennas, heard.number)
        return {
            "downlink": _pairs(h),
            "downlink_noise": _noise_in_estimate(heard.symbols - h @ sent),
            "downlink_delay": self._delay_scale * _delays(heard.symbols, sent),
        }


def _pairs(h: np.ndarray) -> np.ndarray:
    return np.column_stack([h.real, h.imag])


def _noise_in_estimate(left_over: np.ndarray) -> float:
    """The variance of each path's estimate, from what the fit leaves of the symbols."""
    return float(np.mean(np.abs(left_over) ** 2)) / left_over.shape[-1]


def _delay_scale(samples_per_symbol: int) -> float:
    """Sampling rounds a pulse's corners, so that ``_delays`` reads a little low. This undoes it."""
    bank = tracking.filter_bank("hold", samples_per_symbol)
    held = np.ones(samples_per_symbol)
    middle = np.convolve(bank.taps[0], held).argmax()
    slope = np.convolve(bank.slopes[0], held) * held.size
    return float(1 / abs(slope[middle + held.size] - slope[middle - held.size]))


def _delays(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Each row of ``sent``'s delay, in symbols. A held symbol that is late by d leaves the share d in the next."""
    shifted = np.concatenate([sent[:, 2:], sent[:, 1:-1], sent[:, :-2]])
    early, main, late = np.linalg.lstsq(shifted.T, received[1:-1], rcond=None)[0].reshape(3, -1)
    total = early + main + late
    return ((late - early) * total.conj()).real / (np.abs(total) ** 2 + 1e-300)
