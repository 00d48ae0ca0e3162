"""How long the array takes to answer a pilot."""

from collections.abc import Iterator

import numpy as np

from ce_blocks import blocks, runtime
from ce_blocks.experiments.bench._replay import end_alone, received
from ce_blocks.experiments.bench.rows import Effort, Row, against_limit
from ce_blocks.instruments._replay import Replay
from ce_blocks.profiles import Profile


class AnswerTimer:
    """Replays what the array heard, cut so that each uplink burst comes as a piece of its own.

    Each ``run`` adds the 99th percentile and the median of its delays to ``tails_ms`` and ``medians_ms``.
    """

    def __init__(self, payload_symbols: int) -> None:
        self._profile = Profile.of(payload_symbols=payload_symbols)
        self.layout = self._profile.link.layout
        self.tails_ms: list[float] = []
        self.medians_ms: list[float] = []
        self._whole_ms: list[float] = []
        self._samples = received(self._profile)["array"]
        heard = blocks.UplinkReceiver(antennas=4, layout=self.layout).run([self._samples])
        first = next(item.time for item in heard if isinstance(item, blocks.Slot))
        ends = range(first, self._samples.shape[1], self.layout.frame_samples)
        starts = [end - self.layout.downlink_offset for end in ends if end > self.layout.downlink_offset]
        self._cuts = sorted({*starts, *ends})

    def run(self, effort: Effort) -> None:
        radio = Replay(self._samples, self._cuts, rounds=effort.count(60, 2), timed=True)
        result = runtime.run(end_alone(self._profile, "array", radio)).results["array_rx"]
        heads_ms = 1e3 * np.array(result["head_delays"][1:])
        self.tails_ms.append(float(np.percentile(heads_ms, 99)))
        self.medians_ms.append(float(np.median(heads_ms)))
        self._whole_ms.append(1e3 * float(np.median(result["delays"][1:])))

    def rows(self, peer: str, tails: list[float], medians: list[float]) -> Iterator[Row]:
        """``tails`` and ``medians`` are the peer's."""
        frames = f"frames of {self.layout.payload_symbols}"
        note = f"the radio has the whole burst after {np.median(self._whole_ms):.2f} ms"
        yield against_limit(
            f"pilot to burst, median, {frames}", self.medians_ms, "ms", limit=None, note=note, peer=peer, theirs=medians
        )
        yield against_limit(f"pilot to burst, 99%, {frames}", self.tails_ms, "ms", limit=1, peer=peer, theirs=tails)
