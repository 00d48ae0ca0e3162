"""When things happen in a TDD frame. The parts in brackets are there only if the layout asks for them.

    uplink pilot | report | [feedback] | turnaround | preamble | header | [sounding] | payload | guard | [tone | guard]

The terminal keeps time: it sends an uplink burst once a frame, and the array answers each one.
"""

from dataclasses import dataclass
from functools import cached_property

from ce_blocks.air import control, payload, sounding
from ce_blocks.air.pulses import PULSES
from ce_blocks.air.sequences import PREAMBLE, UPLINK_PILOT
from ce_blocks.maths import checks

GUARD_SYMBOLS = 32
"""Silence at each turn of the link. The round-trip delay must fit in one guard."""

ACK_DELAY_FRAMES = 6
"""The report in frame k covers bursts up to frame k - ACK_DELAY_FRAMES, so that blocks can overlap their work."""

UPLINK_SYMBOLS = UPLINK_PILOT.size + control.Report.symbols()
LEAD_IN_SYMBOLS = PREAMBLE.size + control.Header.symbols()


@dataclass(frozen=True)
class FrameLayout:
    """What both ends must agree on. ``payload_symbols`` is the most that a burst carries, pilots aside.

    ``sounded_antennas`` makes room for a downlink sounding of that many antennas and for its feedback, and
    ``self_sounding`` for the array's antennas to hear one another.
    """

    payload_symbols: int = 2048
    samples_per_symbol: int = 4
    pulse: str = "hold"
    sounded_antennas: int = 0
    self_sounding: bool = False

    def __post_init__(self) -> None:
        checks.integer("payload_symbols", self.payload_symbols, 128, 32768)
        checks.integer("samples_per_symbol", self.samples_per_symbol, 1, 64)
        checks.one_of("pulse", self.pulse, PULSES)
        checks.integer("sounded_antennas", self.sounded_antennas, 0, 1024)
        if self.payload_symbols % 8:
            raise ValueError(f"payload_symbols must be a multiple of 8, got {self.payload_symbols}")
        if self.pulse != "hold" and self.samples_per_symbol < 4:
            raise ValueError(
                f"the {self.pulse} pulse needs 4 or more samples_per_symbol, got {self.samples_per_symbol}"
            )

    @cached_property
    def feedback(self) -> control.FeedbackFormat:
        return control.FeedbackFormat(self.sounded_antennas)

    @cached_property
    def sounding_symbols(self) -> int:
        return sounding.length(self.sounded_antennas)

    @cached_property
    def downlink_offset(self) -> int:
        """Samples from the start of the uplink burst, as the array hears it, to the start of the answer."""
        return (UPLINK_SYMBOLS + self.feedback.symbols + GUARD_SYMBOLS) * self.samples_per_symbol

    @cached_property
    def tone_offset(self) -> int:
        """Samples from the start of the uplink burst to the end of the guard after the longest answer."""
        burst = LEAD_IN_SYMBOLS + self.sounding_symbols + payload.length_with_pilots(self.payload_symbols)
        return self.downlink_offset + (burst + GUARD_SYMBOLS) * self.samples_per_symbol

    @cached_property
    def frame_samples(self) -> int:
        if not self.self_sounding:
            return self.tone_offset
        return self.tone_offset + (sounding.TONE_SYMBOLS + GUARD_SYMBOLS) * self.samples_per_symbol

    @property
    def sounding_lag(self) -> float:
        """Frames from the middle of the uplink pilot to the middle of the same frame's sounding."""
        return self._lag(LEAD_IN_SYMBOLS + self.sounding_symbols / 2)

    @property
    def payload_lag(self) -> float:
        """Frames from the middle of the uplink pilot to the middle of a full payload."""
        return self._lag(LEAD_IN_SYMBOLS + self.sounding_symbols + payload.length_with_pilots(self.payload_symbols) / 2)

    def _lag(self, burst_symbols: float) -> float:
        samples = self.downlink_offset + (burst_symbols - UPLINK_PILOT.size / 2) * self.samples_per_symbol
        return samples / self.frame_samples

    def data_capacity(self, bits_per_symbol: int) -> int:
        """The most user bytes in one burst."""
        return self.payload_symbols * bits_per_symbol // 8 - payload.OVERHEAD_BYTES
