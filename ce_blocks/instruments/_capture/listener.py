"""One way of reading a capture, and a race between several."""

import tempfile
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

from ce_blocks.blocks._payload_reader import PayloadReader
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
    """

    def __init__(self, corrections: Corrections, header_copies: int, files: ExitStack) -> None:
        self.corrections = corrections
        self.tally = Tally(files.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
        self.failures: deque[Burst] = deque(maxlen=KEPT_BURSTS)
        self.first_intact_time: int | None = None
        self._corrector = Corrector(corrections)
        self.synchroniser = PilotMeter(corrections.step, header_copies)
        self._reader = PayloadReader()

    @property
    def status(self) -> dict[str, Any]:
        return self.synchroniser.status()

    @property
    def headers(self) -> int:
        status = self.status
        return status["bursts"] + status["beacons"]

    @property
    def intact(self) -> int:
        return self.tally.counts["frames_intact"]

    def hear(self, samples: Samples) -> None:
        self._take(self.synchroniser.work(self._corrector.correct(samples)))

    def finish(self) -> None:
        if (tail := self._corrector.flush()).size:
            self._take(self.synchroniser.work(tail))
        self._take(self.synchroniser.end_of("in"))

    def _take(self, items: Iterable[Item]) -> None:
        for item in items:
            if (reading := self._reader.add(item)) is not None:
                self.tally.add(reading)
                if reading.message is None:
                    self.failures.append(reading.burst)
                elif self.first_intact_time is None:
                    self.first_intact_time = reading.burst.time


def race(rivals: Sequence[Listener], chunks: Iterable[Samples]) -> Listener:
    """All hear the samples until one has an intact frame, or has headers while the others have none. It goes on."""
    for chunk in chunks:
        for rival in rivals:
            rival.hear(chunk)
            if rival.intact:
                rivals = [rival]
                break
        if len(rivals) > 1 and max(rival.headers for rival in rivals) >= _CONVINCING_HEADERS:
            rivals = [rival for rival in rivals if rival.headers]
    for rival in rivals:
        rival.finish()
    return max(rivals, key=lambda rival: (rival.intact, rival.headers))
