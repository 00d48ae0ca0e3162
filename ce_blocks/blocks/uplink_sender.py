"""Builds the terminal's uplink burst for each frame: the pilot, the acknowledgements and any feedback."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air import _tones, _uplink, sounding
from ce_blocks.air._words import ReportV3
from ce_blocks.air.control import Report, quantise_power
from ce_blocks.air.layout import ACK_DELAY_FRAMES, FrameLayout
from ce_blocks.air.payload import PILOTS, positions
from ce_blocks.air.sequences import UPLINK_PILOT, bpsk
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.coding_tags import UplinkPayload
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Finishing, NoiseLevel, Sounded, Tick, Verdict
from ce_blocks.blocks.wideband_tags import SoundedTones
from ce_blocks.link._reception import new_boot
from ce_blocks.maths import checks

LINGER_FRAMES = 80
"""Quiet frames before a finished terminal stops: well over the array's wait for an acknowledgement that it missed."""


class UplinkSender(Block):
    """In: the output of the ``Deframer``. Out: a timed burst (1, n) of unit amplitude for each frame.

    An ``UplinkPayload`` in the input goes out in the next burst. Each burst is given to the radio ``lead_frames``
    frames ahead of the samples that the terminal has received.

    With ``patience``, the block stops by itself, either soon after the data is whole, or after that many frames without
    a burst from the array. ``answer_delay_frames`` is the array's latency, and lengthens that wait so that a last
    resend can arrive. With ``last_frames``, the block has a second input, ``stop``. Once that input has ended, the
    block stops after ``last_frames`` frames without a burst.

    Set ``alone`` if the array is a separate program. The terminal then waits for the array for as long as it still
    needs data. Its reports also carry a random number, from which the array can tell that the terminal has restarted.
    ``boot`` sets that number.
    """

    def __init__(
        self,
        layout: FrameLayout,
        patience: int | None = None,
        alone: bool = False,
        last_frames: int | None = None,
        lead_frames: int = ACK_DELAY_FRAMES,
        answer_delay_frames: int = 0,
        boot: int | None = None,
    ) -> None:
        self.layout = layout
        self.inputs = ("in",) if last_frames is None else ("in", "stop")
        self._last_frames = last_frames or 0
        self._stopping = False
        self._patience = math.inf if patience is None else checks.integer("patience", patience, 1)
        self._lead = checks.integer("lead_frames", lead_frames, 1)
        # Until its first answer, and between an answer and its resend, the array is quiet for a round trip.
        self._extra_wait = max(self._lead - ACK_DELAY_FRAMES, 0) + answer_delay_frames
        self._quiet_limit = math.inf if alone else self._patience
        self._report = Report(boot=new_boot(alone) if boot is None else boot)
        self._noise_code = 0
        self._payload: UplinkPayload | None = None
        self._frame = 0
        self._heard_at = 0
        self._feedback: deque[np.ndarray] = deque()

    def start(self) -> Iterable[Item]:
        return self._bursts_until(0)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if isinstance(item, (Verdict, NoiseLevel, Sounded)):
            self._heard_at = self._frame
        elif isinstance(item, Finishing) and self._patience < math.inf:
            self._quiet_limit = LINGER_FRAMES if item.whole else min(self._patience, 3 * LINGER_FRAMES)
        limit = self._last_frames if self._stopping else self._quiet_limit + self._extra_wait
        self.done = self._frame - self._heard_at > limit
        if isinstance(item, Verdict):
            self._report = self._report.after(item.frame, item.intact, item.transfer)
        elif isinstance(item, NoiseLevel):
            self._noise_code = quantise_power(item.variance)
        elif isinstance(item, UplinkPayload):
            self._payload = item
        elif isinstance(item, Sounded) and item.symbols.size == self.layout.sounding_symbols and not self._feedback:
            # A large array's sounding takes several frames to return, and any that come meanwhile are passed over.
            antennas = self.layout.sounded_antennas
            estimate = _tones.estimate if isinstance(item, SoundedTones) else sounding.estimate
            h = estimate(item.symbols, antennas, item.number) * antennas**0.5
            self._feedback += self.layout.feedback.encode(item.number, h)
        return self._bursts_until(item.time) if isinstance(item, Tick) else ()

    def end_of(self, port: str) -> Iterable[Item]:
        self._stopping = True
        self._heard_at = self._frame
        self.done = port == "in"
        return ()

    def _bursts_until(self, now: int) -> list[Item]:
        items: list[Item] = []
        period = self.layout.frame_samples
        while self._frame < now // period + self._lead:
            items += [BurstStart(time=self._frame * period, frame=self._frame), self._next_burst(), BurstEnd()]
            self._frame += 1
            items.append(Tick(self._frame * period))
        return items

    def _next_burst(self) -> NDArray[np.complex64]:
        feedback = [self._feedback.popleft()] * self.layout._feedback_copies if self._feedback else []
        payload = self._payload
        self._payload = None
        report = self._report._with(noise=self._noise_code, feedback=1 if feedback else 0)
        if self.layout._needs_version_3:
            report = ReportV3(**vars(report), uplink_step=0 if payload is None else payload.step)
        reports = [report.encode()] * self.layout.control_copies
        words = bpsk(np.concatenate([UPLINK_PILOT, *reports, *feedback]))
        if payload is None:
            return _uplink.waveform(self.layout, words)
        return _uplink.waveform(self.layout, words, _with_pilots(payload.symbols))


def _with_pilots(symbols: np.ndarray) -> NDArray[np.complex64]:
    data_places, pilot_places = positions(symbols.size)
    body = np.empty(data_places.size + pilot_places.size, np.complex64)
    body[data_places] = symbols
    body[pilot_places] = bpsk(PILOTS[: pilot_places.size])
    return body
