"""One way of reading a capture, and a race between several."""

import tempfile
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from ce_blocks.blocks._payload_reader import PayloadReader, Reading
from ce_blocks.blocks.base import Item
from ce_blocks.blocks.bursts import Burst
from ce_blocks.instruments._capture.corrections import Corrections, Corrector
from ce_blocks.instruments._capture.pieces import Samples
from ce_blocks.instruments._capture.pilots import KEPT_BURSTS, PilotMeter
from ce_blocks.instruments._capture.transfer import Tally

_CONVINCING_HEADERS = 4


class Listener:
    """Samples go through ``corrections`` and a synchroniser, and their frames into ``tally``.

    Its temporary file closes with ``files``. ``failures`` are the last bursts whose checksum failed.
    BPSK is the same with I and Q swapped, so only an intact frame of more points shows ``right_way_round``.
    """

    def __init__(self, corrections: Corrections, header_copies: int, files: ExitStack) -> None:
        self.corrections = corrections
        self.tally = Tally(files.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
        self.failures: deque[Burst] = deque(maxlen=KEPT_BURSTS)
        self.first_intact_time: int | None = None
        self.right_way_round = False
        self._corrector = Corrector(corrections)
        self.synchroniser = PilotMeter(corrections.step, header_copies)
        self._reader = PayloadReader()

    @property
    def headers(self) -> int:
        return self.synchroniser.headers

    @property
    def carrier_offset(self) -> float:
        """What the corrections left, in symbol rates."""
        return float(self.synchroniser.status()["carrier_offset"] or 0)

    @property
    def intact(self) -> int:
        return self.tally.counts["frames_intact"]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The tally's, once it has finished. Checking the digest reads the whole payload, so it is done only once."""
        return self.tally.summary()

    def hear(self, samples: Samples) -> None:
        self._take(self.synchroniser.work(self._corrector.correct(samples)))

    def finish(self) -> None:
        if (tail := self._corrector.flush()).size:
            self._take(self.synchroniser.work(tail))
        self._take(self.synchroniser.end_of("in"))

    def _take(self, items: Iterable[Item]) -> None:
        for item in items:
            if (reading := self._reader.add(item)) is not None:
                self._count(reading)

    def _count(self, reading: Reading) -> None:
        self.tally.add(reading)
        burst = reading.burst
        if reading.message is None:
            self.failures.append(burst)
            return
        if self.first_intact_time is None:
            self.first_intact_time = burst.time
        if burst.choice.size > 2:
            self.right_way_round = True


def race(rivals: Sequence[Listener], chunks: Iterable[Samples]) -> Listener:
    """All hear the samples until one is the right way round, or has headers while the others have none."""
    for chunk in chunks:
        for rival in rivals:
            rival.hear(chunk)
            if rival.right_way_round:
                rivals = [rival]
                break
        if len(rivals) > 1 and max(rival.headers for rival in rivals) >= _CONVINCING_HEADERS:
            rivals = [rival for rival in rivals if rival.headers]
    for rival in rivals:
        rival.finish()
    return max(rivals, key=lambda rival: (rival.intact, rival.headers))
