"""The short way to read an uplink burst: one that is where it was expected, and whose words have no wrong symbol.

It takes the same steps as a ``Tracker`` would, but in buffers that it keeps. Most of a frame's time would otherwise go
on the Python between the kernels.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _tracking_fit, tracking
from ce_blocks.air import _tracking_kernels as kernels
from ce_blocks.air._clean_words import CleanFields
from ce_blocks.air._solver.lanes import LANES
from ce_blocks.air._words import VERSION, ReportV3
from ce_blocks.air.carrier import CarrierMemory
from ce_blocks.air.control import AIR_VERSION, Report
from ce_blocks.air.layout import FrameLayout
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk

_PILOT = bpsk(UPLINK_PILOT)


class CleanUplink:
    """For bursts of this ``layout``, whose symbols were each sent ``turn`` cycles further round than the last.

    It reads only reports of the kind that it was last told to ``expect``.
    """

    def __init__(self, layout: FrameLayout, bank: tracking.Bank, turn: float, carrier: CarrierMemory) -> None:
        self._step = layout.samples_per_symbol
        self._bank = bank
        self._carrier = carrier
        margin = tracking.margin(self._step)
        self._expected = np.array([margin, 0.0, 2 * math.pi * turn])
        self._planes = np.empty((1, 2, layout._uplink_burst_symbols * self._step + 2 * margin + LANES), np.float32)
        self._places = np.arange(layout._pilot_and_report_symbols, dtype=np.int64)
        self._symbols = np.empty(self._places.size, np.complex64)
        # The report's last symbols give the phase for the feedback, as the pilot does for the report.
        self._later_symbols = np.empty(_PILOT.size + layout._feedback_symbols, np.complex64)
        self._feedback = CleanFields(AIR_VERSION, layout.feedback._widths, self._later_symbols.size)
        self._has_feedback = layout.feedback.symbols > 0
        self._kind = Report
        self._report = CleanFields(AIR_VERSION, Report.WIDTHS.values(), self._places.size)

    def expect(self, kind: type[Report]) -> None:
        if kind is not self._kind:
            self._kind = kind
            version = VERSION if kind is ReportV3 else AIR_VERSION
            self._report = CleanFields(version, kind.WIDTHS.values(), self._places.size)

    def read(
        self, window: NDArray[np.complex64], weights: NDArray[np.complex64], offset: float
    ) -> tuple[NDArray[np.complex64], Report, list[int] | None] | None:
        """The pilot at each antenna, the report, and the fields of any feedback. It also follows the carrier.

        It gives None, and changes nothing, if the burst has a wrong symbol or a payload.
        """
        step = self._step
        planes = self._planes
        first_tap = self._bank.offset
        taps = self._bank._tap_planes
        state = self._expected.copy()
        turn = -2 * math.pi * offset / step
        kernels.combine(window, weights, turn, planes)
        kernels.read_symbols(planes, first_tap, taps, step, state, 0, self._symbols)
        values = self._report.read(self._symbols, _PILOT)
        if values is None:
            return None
        report = self._kind._of_fields(dict(zip(self._kind.WIDTHS, values, strict=True)))
        if isinstance(report, ReportV3) and report.uplink_step:
            return None
        known = self._report.signs
        feedback = None
        if report.feedback:
            if not self._has_feedback:
                return None
            kernels.read_symbols(planes, first_tap, taps, step, state, known.size - _PILOT.size, self._later_symbols)
            feedback = self._feedback.read(self._later_symbols, known[-_PILOT.size :])
            if feedback is None:
                return None

        slopes = self._bank._slope_planes
        variance = _tracking_fit.fit(planes, first_tap, taps, slopes, step, self._places, known, known.size, state)
        sent_turn = self._expected.item(kernels.TURN)
        measured = offset + (state.item(kernels.TURN) - sent_turn) / (2 * math.pi)
        self._carrier.update(measured, variance / (2 * math.pi) ** 2)
        state[kernels.TURN] = sent_turn + 2 * math.pi * ((self._carrier.offset or 0.0) - offset)
        pilot = np.empty((len(window), _PILOT.size), np.complex64)
        kernels.read_each_antenna(window, turn, first_tap, taps, step, state, pilot)
        return pilot, report, feedback
