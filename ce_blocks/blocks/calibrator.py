"""Calibrator: the uplink's channel estimate in, the downlink's out.

    h_down = c * h_up,    where c[m] is antenna m's transmit gain over its receive gain

``terminal`` learns c from downlink soundings that the terminal feeds back, and ``internal`` from the antennas hearing
one another. ``feedback`` uses the fed-back channel itself, and needs no reciprocity. ``none`` never changes c.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ce_blocks.air import sounding
from ce_blocks.air.control import FeedbackFormat
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import Calibration, ChannelEstimate, Coupling, Feedback, Prediction, Sounding, Tag, Tick
from ce_blocks.link import _sounding_pairs
from ce_blocks.link.calibration_memory import CalibrationMemory
from ce_blocks.maths import calibration, checks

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
    """

    def __init__(
        self,
        antennas: int,
        method: str = "terminal",
        coefficients: ArrayLike | None = None,
        sound_always: bool = False,
        answer_delay_frames: int = 0,
        sounding_lag: float = 0.0,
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
        self._memory = self._new_memory(start)
        self._number = 0
        self._frames_since_sounding = 0
        self._uplinks = _sounding_pairs.UplinkLog(
            answer_delay_frames=checks.integer("answer_delay_frames", answer_delay_frames, 0),
            sounding_lag=checks.number("sounding_lag", sounding_lag, 0, 1),
        )
        self._gathering = 0
        self._paths = np.full(antennas, np.nan + 0j)
        self._round = np.full((antennas, antennas if self.method == "internal" else 0), np.nan + 0j)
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
        elif isinstance(item, Tag):
            return [item]
        else:
            raise ValueError("a Calibrator takes ChannelEstimate tags, got an array")
        return ()

    def status(self) -> dict[str, Any]:
        c = self._memory.coefficients
        return {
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
                needed=max(16 // self.antennas, 1),
                coefficients=start,
            )
        return CalibrationMemory(
            fit=self._pairs.fit,
            misfit=self._pairs.misfit,
            freedom=self.antennas - 1,
            needed=max(8 // self._parts, 1),
            coefficients=start,
        )

    def _answer(self, estimate: ChannelEstimate) -> list[Item]:
        items: list[Item] = [*self._sounding()]
        pilot = estimate
        if isinstance(estimate, Prediction):
            pilot = ChannelEstimate(estimate.measured, estimate.noise_variance)
        self._uplinks.add(pilot.h, pilot._heard)
        if self.sound_always and self.method != "feedback" and self._memory.coefficients is not None:
            items.append(Calibration(self._memory.coefficients))
        return [*items, self._downlink(estimate)]

    def _downlink(self, uplink: ChannelEstimate) -> ChannelEstimate:
        if self.method == "feedback" and self._fed_back is not None:
            return ChannelEstimate(self._fed_back, uplink.noise_variance)
        if self.method != "feedback" and self._memory.coefficients is not None:
            return ChannelEstimate(self._memory.coefficients * uplink.h, uplink.noise_variance)
        # Fixed wrong phases could cancel at the terminal for ever. Random ones reach it most of the time.
        return ChannelEstimate(
            h=np.exp(2j * np.pi * self._dither.random(self.antennas)),
            noise_variance=uplink.noise_variance,
            usable=False,
        )

    def _sounding(self) -> list[Sounding]:
        self._frames_since_sounding += 1
        if not self._sounding_is_due():
            return []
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
            self._paths = np.full(self.antennas, np.nan + 0j)
        self._paths[part.first : part.first + part.h.size] = part.h
        if np.isnan(self._paths).any():
            return
        uplinks = self._uplinks.take(part.number)
        if uplinks is None:
            return
        held, moving = uplinks
        self._fed_back = self._paths
        self._gathering = 0
        if self.method == "terminal" and held.any():
            measurement = np.array([held, moving, self._paths])
            self._pairs.weigh(measurement)
            self._measure(measurement)

    def _hear(self, coupling: Coupling) -> None:
        if self.method == "internal":
            self._round[:, coupling.antenna] = coupling.gains
            if np.isfinite(self._round).all():
                self._measure(self._round)
                self._round = np.full_like(self._round, np.nan)

    def _measure(self, measurement: np.ndarray) -> None:
        self._memory.add(measurement)
