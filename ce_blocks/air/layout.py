"""When things happen in a TDD frame.

    uplink pilot | report | guard | preamble | header | payload with pilots | guard

The terminal keeps time: it sends an uplink burst once a frame, and the array answers each one.
"""

from dataclasses import dataclass

from ce_blocks.air import control, payload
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
    """What both ends must agree on. ``payload_symbols`` is the most that a burst carries, pilots aside."""

    payload_symbols: int = 2048
    samples_per_symbol: int = 4

    def __post_init__(self) -> None:
        checks.integer("payload_symbols", self.payload_symbols, 128, 32768)
        checks.integer("samples_per_symbol", self.samples_per_symbol, 1, 64)
        if self.payload_symbols % 8:
            raise ValueError(f"payload_symbols must be a multiple of 8, got {self.payload_symbols}")

    @property
    def downlink_offset(self) -> int:
        """Samples from the start of the uplink burst, as the array hears it, to the start of the answer."""
        return (UPLINK_SYMBOLS + GUARD_SYMBOLS) * self.samples_per_symbol

    @property
    def frame_samples(self) -> int:
        burst = LEAD_IN_SYMBOLS + payload.length_with_pilots(self.payload_symbols)
        return self.downlink_offset + (burst + GUARD_SYMBOLS) * self.samples_per_symbol

    def data_capacity(self, bits_per_symbol: int) -> int:
        """The most user bytes in one burst."""
        return self.payload_symbols * bits_per_symbol // 8 - payload.OVERHEAD_BYTES
