"""Calibrator: the uplink's channel estimate in, the downlink's out.

    h_down = c * h_up,    where c[m] is antenna m's transmit gain over its receive gain

``terminal`` learns c from downlink soundings that the terminal feeds back, and ``internal`` from the antennas hearing
one another. ``feedback`` uses the fed-back channel itself, and needs no reciprocity. ``none`` never changes c.

The ``shaped`` pulse measures with tones across the band, so c then has a delay for each antenna too.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.air import _taps, _tones, sounding
from ce_blocks.air.control import FeedbackFormat
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Calibration, ChannelEstimate, Coupling, Feedback, Prediction, Sounding, Tag, Tick
from ce_blocks.blocks.wideband_tags import (
    DelaySpread,
    ToneCoupling,
    ToneFeedback,
    WidebandCalibration,
    WidebandEstimate,
)
from ce_blocks.link import _sounding_pairs
from ce_blocks.link._delay_memory import DelayMemory, ToneMeasurement
from ce_blocks.link.calibration_memory import CalibrationMemory
from ce_blocks.maths import calibration, checks
from ce_blocks.maths.reach import _mean_path_power

METHODS = ("terminal", "internal", "feedback", "none")
_QUIET_FRAMES = 8
"""Frames between soundings once the calibration has settled."""


class Calibrator(Block):
    """In: ``ChannelEstimate``, ``Feedback`` and ``Coupling`` tags. Out: each estimate, after any ``Sounding`` due.

    ``coefficients`` is a c to start from. Without one, estimates are not ``usable`` until there are enough
    measurements. ``sound_always`` asks for a sounding in every frame, whatever the method, for an instrument to use;
    each estimate then follows the ``Calibration`` that it was made with.

    A sounding is compared with the uplink at the same moment on the air. It goes out ``answer_delay_frames`` after its
    estimate's frame, and ``sounding_lag`` of a frame after the pilot there.

    ``delays`` are each antenna's transmit delay over its receive delay to start from, in symbols.
    """

    def __init__(
        self,
        antennas: int,
        method: str = "terminal",
        coefficients: ArrayLike | None = None,
        sound_always: bool = False,
        answer_delay_frames: int = 0,
        sounding_lag: float = 0.0,
        delays: ArrayLike | None = None,
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1)
        self.method = checks.one_of("method", method, METHODS) if antennas > 1 else "none"
        self.sound_always = sound_always
        start = None if coefficients is None else checks.finite("coefficients", coefficients)
        if start is not None and start.shape != (antennas,):
            raise ValueError(f"coefficients must have shape ({antennas},), got shape {start.shape}")
        if start is None and self.method == "none":
            start = np.ones(antennas, np.complex128)
        self._parts = FeedbackFormat(antennas).parts
        self._pairs = _sounding_pairs.SoundingFit()
        self._needed = max(16 // antennas if self.method == "internal" else 8 // self._parts, 1)
        self._memory = self._new_memory(start)
        first_delays = np.zeros(antennas) if delays is None else checks._chain_delays("delays", delays, antennas)
        self._delays = DelayMemory(first_delays, needed=self._needed)
        self._number = 0
        self._stays_central = False
        self._skips_numbers = False
        self._frames_since_sounding = 0
        self._uplinks = _sounding_pairs.UplinkLog(
            answer_delay_frames=checks.integer("answer_delay_frames", answer_delay_frames, 0),
            sounding_lag=checks.number("sounding_lag", sounding_lag, 0, 1),
        )
        self._gathering = 0
        self._at_the_carrier = np.zeros(antennas)
        self._no_paths = np.full(antennas, np.nan + 0j)
        self._paths = self._no_paths.copy()
        self._round = np.full((antennas, antennas if self.method == "internal" else 0), np.nan + 0j)
        self._round_frequency: float | None = None
        self._fed_back: np.ndarray | None = None
        self._dither = np.random.default_rng(0)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, ChannelEstimate):
            return self._answer(item)
        if isinstance(item, Tick):
            self._uplinks.break_off()
        if isinstance(item, Feedback):
            self._gather(item)
        elif isinstance(item, Coupling):
            self._hear(item)
        elif isinstance(item, DelaySpread) and self.method == "feedback":
            return [replace(item, held_back_by="feedback")]
        elif isinstance(item, Tag):
            return [item]
        else:
            raise ValueError("a Calibrator takes ChannelEstimate tags, got an array")
        return ()

    def status(self) -> dict[str, Any]:
        c = self._memory.coefficients
        delays = {"chain_delays_symbols": self._delays.delays.tolist()} if self._delays.delays.any() else {}
        return delays | {
            "calibration_measurements": self._memory.measurements,
            "recalibrations": self._memory.recalibrations,
            "coefficients": None if c is None else [[value.real, value.imag] for value in c.tolist()],
        }

    def _new_memory(self, start: np.ndarray | None) -> CalibrationMemory:
        if self.method == "internal":
            return CalibrationMemory(
                fit=calibration.fit_couplings,
                misfit=calibration.misfit_of_couplings,
                freedom=self.antennas * (self.antennas - 1) // 2,
                needed=self._needed,
                coefficients=start,
            )
        return CalibrationMemory(
            fit=self._pairs.fit,
            misfit=self._pairs.misfit,
            freedom=self.antennas - 1,
            needed=self._needed,
            coefficients=start,
        )

    def _answer(self, estimate: ChannelEstimate) -> list[Item]:
        items = self._sounding()
        pilot = estimate
        if isinstance(estimate, Prediction):
            pilot = ChannelEstimate(estimate.measured, estimate.noise_variance)
        self._uplinks.add(pilot.measured if isinstance(pilot, WidebandEstimate) else pilot.h, pilot._heard)
        if self.sound_always and self.method != "feedback" and self._memory.coefficients is not None:
            c = self._memory.coefficients
            delays = self._delays.delays
            items.append(WidebandCalibration(c, delays) if delays.any() else Calibration(c))
        return [*items, self._downlink(estimate)]

    def _downlink(self, uplink: ChannelEstimate) -> ChannelEstimate:
        if self.method == "feedback" and self._fed_back is not None:
            return ChannelEstimate(self._fed_back, uplink.noise_variance)
        if self.method != "feedback" and self._memory.coefficients is not None:
            return _calibrated(uplink, self._memory.coefficients, self._delays.delays)
        # Fixed wrong phases could cancel at the terminal for ever. Random ones reach it most of the time.
        return ChannelEstimate(
            h=np.exp(2j * np.pi * self._dither.random(self.antennas)),
            noise_variance=uplink.noise_variance,
            usable=False,
        )

    def _sounding(self) -> list[Item]:
        self._frames_since_sounding += 1
        if not self._sounding_is_due():
            return []
        self._number = self._number % sounding.NUMBERS + 1
        if self._skips_numbers and self._number % (self._parts + 1) == 0:
            self._number = self._number % sounding.NUMBERS + 1
        while self._stays_central and not _tones.is_central(self._number):
            self._number = self._number % sounding.NUMBERS + 1
        self._frames_since_sounding = 0
        self._uplinks.order(self._number)
        return [Sounding(self._number)]

    def _sounding_is_due(self) -> bool:
        if self.sound_always:
            return True
        if self.method in ("internal", "none"):
            return False
        gap = self._parts  # the terminal returns one part a frame
        if self.method == "terminal" and self._memory.settled:
            gap = max(gap, _QUIET_FRAMES)
        return self._number == 0 or self._frames_since_sounding >= gap

    def _gather(self, part: Feedback) -> None:
        if part.number != self._gathering:
            self._gathering = part.number
            self._paths = self._no_paths.copy()
        self._paths[part.first : part.first + part.h.size] = part.h
        if math.isnan(_mean_path_power(self._paths)):
            return
        frequencies = self._at_the_carrier
        if isinstance(part, ToneFeedback):
            frequencies = _tones.frequencies(self.antennas, part.number)
            # A path that is used as it comes back must stand for the whole band.
            self._stays_central = self.method == "feedback" and not self.sound_always
            # If only every second, fourth or eighth sounding comes back, those would miss some places in the band.
            self._skips_numbers = self.sound_always and self._parts % 2 == 0
        uplinks = self._uplinks.take(part.number, frequencies)
        if uplinks is None:
            return
        held, moving = uplinks
        self._fed_back = self._paths
        self._gathering = 0
        if self.method != "terminal" or not held.any():
            return
        values = np.array([held, moving, self._paths])
        measurements = [values]
        if isinstance(part, ToneFeedback):
            measurements = self._delays.add(ToneMeasurement(values, slice(2, 3), values[::2], frequencies))
        for measurement in measurements:
            self._pairs.weigh(measurement)
            self._measure(measurement)

    def _hear(self, coupling: Coupling) -> None:
        if self.method != "internal":
            return
        frequency = coupling.frequency if isinstance(coupling, ToneCoupling) else None
        if frequency != self._round_frequency:  # a round that lacks a tone cannot be finished at another frequency
            self._round_frequency = frequency
            self._round[:] = np.nan
        self._round[:, coupling.antenna] = coupling.gains
        if not np.isfinite(self._round).all():
            return
        measurements = [self._round]
        if frequency is not None:
            pair = np.array([np.ones(self.antennas), calibration.fit_couplings(self._round[np.newaxis])])
            frequencies = np.full(self.antennas, frequency)
            measurements = self._delays.add(ToneMeasurement(self._round, slice(None), pair, frequencies))
        self._round = np.full_like(self._round, np.nan)
        for measurement in measurements:
            self._measure(measurement)

    def _measure(self, measurement: np.ndarray) -> None:
        recalibrations = self._memory.recalibrations
        self._memory.add(measurement)
        if self._memory.recalibrations > recalibrations:
            self._delays.forget_the_older()


def _calibrated(uplink: ChannelEstimate, coefficients: np.ndarray, delays: np.ndarray) -> ChannelEstimate:
    if not (isinstance(uplink, WidebandEstimate) or any(delays.tolist())):
        return ChannelEstimate(coefficients * uplink.h, uplink.noise_variance)
    taps = uplink.taps if isinstance(uplink, WidebandEstimate) else _taps.of_flat(uplink.h)
    return WidebandEstimate._of(_taps.delayed(coefficients[:, np.newaxis] * taps, delays), uplink.noise_variance)
