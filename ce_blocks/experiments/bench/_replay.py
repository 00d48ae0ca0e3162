"""One end of the link alone, on a loop of the samples that it received in a simulated link."""

import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ce_blocks import blocks, runtime
from ce_blocks.flowgraphs import loopback
from ce_blocks.flowgraphs.array import wire_array
from ce_blocks.flowgraphs.terminal import wire_terminal
from ce_blocks.profiles import Job, Profile
from ce_blocks.radios import Radio
from ce_blocks.recordings.writer import Recorder

LOOP_FRAMES = 8


class Replay(Radio):
    """Receives the same ``samples`` over and over, in pieces that start at ``cuts``, and discards what it is to send.

    With ``timed``, its status has the delay from each piece to the burst that answers it.
    """

    def __init__(self, samples: NDArray[np.complex64], cuts: list[int], rounds: int, timed: bool = False) -> None:
        self.channels = len(samples)
        self.rounds = rounds
        self._pieces = [np.ascontiguousarray(piece) for piece in np.split(samples, cuts, axis=1)]
        self._given = 0
        self._count = rounds * len(self._pieces)
        self._timed = timed
        self._given_at = 0.0
        self._delays: list[float] = []

    @classmethod
    def frame_by_frame(cls, samples: NDArray[np.complex64], rounds: int) -> Self:
        """``samples`` are those that ``received`` gives."""
        period = samples.shape[1] // LOOP_FRAMES
        return cls(samples, cuts=list(range(period, samples.shape[1], period)), rounds=rounds)

    def transmit(self, time: int, samples: NDArray[np.complex64]) -> None:
        self._delays.append(perf_counter() - self._given_at)

    def silent_until(self, time: int) -> None:
        pass

    def end_transmit(self) -> None:
        self._count = 0

    def receive(self) -> NDArray[np.complex64] | None:
        if self.ended:
            return None
        self._given += 1
        self._given_at = perf_counter()
        return self._pieces[(self._given - 1) % len(self._pieces)]

    @property
    def ended(self) -> bool:
        return self._given >= self._count

    def status(self) -> dict[str, Any]:
        return {"delays": self._delays} if self._timed and self.ended else {}


def received(profile: Profile) -> dict[str, NDArray[np.complex64]]:
    """Whole frames of each end's input, from after the calibration."""
    graph = loopback.build(profile, Job(frames=2 * LOOP_FRAMES))
    link = profile.link
    period = link.layout.frame_samples
    names = {"array": [f"array-{m}" for m in range(link.antennas)], "terminal": ["terminal"]}
    with tempfile.TemporaryDirectory(prefix="ce-blocks-bench-") as folder:
        for end in names:
            bursts = False
            descriptions = dict.fromkeys(names[end], "")
            recorder = Recorder(Path(folder), descriptions, bursts, link.sample_rate_hz, link.carrier_hz, {})
            graph.tap(f"{end}_rx", f"keep_{end}", recorder)
        first = (runtime.run(graph).results["framer"]["calibration_periods"] + 2) * period
        wanted = slice(first, first + LOOP_FRAMES * period)
        return {
            end: np.array([np.fromfile(f"{folder}/{name}.sigmf-data", "<c8")[wanted] for name in rows])
            for end, rows in names.items()
        }


def end_alone(profile: Profile, end: str, radio: Replay) -> runtime.Flowgraph:
    graph = runtime.Flowgraph()
    job = Job(frames=radio.rounds * LOOP_FRAMES)
    if end == "terminal":
        wire_terminal(graph, radio, profile, job, profile.link.layout)
    else:
        wire_array(graph, radio, profile, job, profile.link.layout)
        # Replayed feedback answers no sounding of this run, so the array starts calibrated.
        graph.replace(calibrator=blocks.Calibrator(antennas=4, method="terminal", coefficients=np.ones(4)))
    return graph
