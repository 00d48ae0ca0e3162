"""When things happen in a TDD frame. The parts in brackets are there only if the layout asks for them.

    uplink:    pilot | report | [feedback] | [payload] | guard
    downlink:  preamble | header | [sounding] | payload | guard | [tone | guard]

With the ``shaped`` pulse, the downlink also has idle symbols at each end, and on each side of its sounding.
The terminal keeps time: it sends an uplink burst once a frame, and the array answers each one.
"""

from dataclasses import dataclass
from functools import cached_property

from ce_blocks.air import _tones, control, payload, sounding
from ce_blocks.air._turned import EDGE_SYMBOLS, PULSE_CODE
from ce_blocks.air._words import MOST_COPIES
from ce_blocks.air.pulses import PULSES
from ce_blocks.air.sequences import PREAMBLE, UPLINK_PILOT
from ce_blocks.maths import checks

GUARD_SYMBOLS = 32
"""Silence at each turn of the link. The round-trip delay must fit in one guard."""

ACK_DELAY_FRAMES = 6
"""The report in frame k covers bursts up to frame k - ACK_DELAY_FRAMES, so that blocks can overlap their work."""

_LEAST_PAYLOAD_SYMBOLS = 128

UPLINK_SYMBOLS = UPLINK_PILOT.size + control.Report.symbols()
LEAD_IN_SYMBOLS = PREAMBLE.size + control.Header.symbols()
"""These two are for one copy of the report, and of the header."""


def _lead_in_symbols(header_copies: int) -> int:
    return PREAMBLE.size + header_copies * control.Header.symbols()


@dataclass(frozen=True)
class FrameLayout:
    """The timing of a frame, which both ends must agree on.

    ``payload_symbols`` is the most that a burst carries, pilots aside. ``sounded_antennas`` makes room for a downlink
    sounding of that many antennas and for its feedback, and ``self_sounding`` for the array's antennas to hear one
    another. Each header and report is sent ``control_copies`` times, and the uplink has room for a payload of
    ``uplink_symbols``.
    """

    payload_symbols: int = 2048
    samples_per_symbol: int = 4
    pulse: str = "hold"
    sounded_antennas: int = 0
    self_sounding: bool = False
    control_copies: int = 1
    uplink_symbols: int = 0

    def __post_init__(self) -> None:
        checks.integer("payload_symbols", self.payload_symbols, _LEAST_PAYLOAD_SYMBOLS, 32768)
        checks.integer("samples_per_symbol", self.samples_per_symbol, 1, 64)
        checks.one_of("pulse", self.pulse, PULSES)
        checks.integer("sounded_antennas", self.sounded_antennas, 0, 1024)
        checks.integer("control_copies", self.control_copies, 1, MOST_COPIES)
        checks.integer("uplink_symbols", self.uplink_symbols, 0, 32768)
        for name in ("payload_symbols", "uplink_symbols"):
            if getattr(self, name) % 8:
                raise ValueError(f"{name} must be a multiple of 8, got {getattr(self, name)}")
        if self.pulse != "hold" and self.samples_per_symbol < 4:
            raise ValueError(
                f"the {self.pulse} pulse needs 4 or more samples_per_symbol, got {self.samples_per_symbol}"
            )

    @cached_property
    def feedback(self) -> control.FeedbackFormat:
        """The format of the uplink word that returns a sounding."""
        return control.FeedbackFormat(self.sounded_antennas)

    @cached_property
    def sounding_symbols(self) -> int:
        """The length of a downlink sounding, in symbols."""
        return sounding.length(self.sounded_antennas)

    @cached_property
    def _turned(self) -> bool:
        """Whether the bursts are of air format 4."""
        return self.pulse == "shaped"

    @cached_property
    def _pulse_code(self) -> int:
        return PULSE_CODE if self._turned else PULSES.index(self.pulse)

    @cached_property
    def _sounding_scale(self) -> int:
        return sounding.scale(self.sounded_antennas)

    @property
    def _edge_symbols(self) -> int:
        return EDGE_SYMBOLS if self._turned else 0

    @property
    def _guarded_sounding_symbols(self) -> int:
        guards = 2 * _tones.GUARD_SYMBOLS if self._turned and self.sounded_antennas else 0
        return self.sounding_symbols + guards

    @property
    def _symbols_before_payload(self) -> int:
        return self._edge_symbols + self._lead_in_symbols + self._guarded_sounding_symbols

    @property
    def _needs_version_3(self) -> bool:
        return self.control_copies > 1 or self.uplink_symbols > 0

    @cached_property
    def _pilot_and_report_symbols(self) -> int:
        return UPLINK_PILOT.size + self.control_copies * control.Report.symbols()

    @cached_property
    def _feedback_copies(self) -> int:
        """One fewer than of a report, as a lost sounding costs only the wait for the next."""
        return max(self.control_copies - 1, 1)

    @cached_property
    def _feedback_symbols(self) -> int:
        return self._feedback_copies * self.feedback.symbols

    @cached_property
    def _uplink_burst_symbols(self) -> int:
        return self._pilot_and_report_symbols + self._feedback_symbols + payload.length_with_pilots(self.uplink_symbols)

    @property
    def _lead_in_symbols(self) -> int:
        return _lead_in_symbols(self.control_copies)

    @cached_property
    def downlink_offset(self) -> int:
        """Samples from the start of the uplink burst, as the array hears it, to the start of the answer."""
        return (self._uplink_burst_symbols + GUARD_SYMBOLS) * self.samples_per_symbol

    @cached_property
    def tone_offset(self) -> int:
        """Samples from the start of the uplink burst to the end of the guard after the longest answer."""
        burst = self._symbols_before_payload + payload.length_with_pilots(self.payload_symbols) + self._edge_symbols
        return self.downlink_offset + (burst + GUARD_SYMBOLS) * self.samples_per_symbol

    @cached_property
    def frame_samples(self) -> int:
        """The frame period, in samples."""
        if not self.self_sounding:
            return self.tone_offset
        return self.tone_offset + (sounding.TONE_SYMBOLS + GUARD_SYMBOLS) * self.samples_per_symbol

    @property
    def sounding_lag(self) -> float:
        """Frames from the middle of the uplink pilot to the middle of the same frame's sounding."""
        return self._lag(self._symbols_before_payload - self._guarded_sounding_symbols / 2)

    @property
    def payload_lag(self) -> float:
        """Frames from the middle of the uplink pilot to the middle of a full payload."""
        return self._lag(self._symbols_before_payload + payload.length_with_pilots(self.payload_symbols) / 2)

    def _lag(self, burst_symbols: float) -> float:
        samples = self.downlink_offset + (burst_symbols - UPLINK_PILOT.size / 2) * self.samples_per_symbol
        return samples / self.frame_samples

    def data_capacity(self, bits_per_symbol: int) -> int:
        """The most user bytes in one burst."""
        return self.payload_symbols * bits_per_symbol // 8 - payload.OVERHEAD_BYTES
