"""The symbol rate that this host's array sustains with the shaped pulse, by the wall clock and with all its cores."""

from collections.abc import Iterable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks import blocks, runtime
from ce_blocks.blocks._kernels import load_kernels
from ce_blocks.blocks.base import Item
from ce_blocks.flowgraphs import loopback
from ce_blocks.flowgraphs.array import wire_array
from ce_blocks.instruments._host_load import set_workers, simulated_twin
from ce_blocks.instruments._replay import Replay
from ce_blocks.profiles import Job, Profile

_SPARE_FRAMES = 4
"""These close the simulation, and are not replayed."""


class Speed(NamedTuple):
    """``burst_s`` is the processor time that shaping one burst takes, on one of the ``threads``."""

    symbol_rate_hz: float
    burst_s: float
    threads: int


class _Keeper(blocks.Block):
    def __init__(self) -> None:
        self.chunks: list[NDArray[np.complex64]] = []

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        self.chunks.append(item)
        return ()


class _TimedReplay(Replay):
    """Times the array from being given the piece ``first`` to having sent its last burst."""

    def __init__(self, samples: NDArray[np.complex64], period: int, first: int) -> None:
        super().__init__(samples, cuts=list(range(period, samples.shape[1], period)), rounds=1)
        self._first = first
        self._started = 0.0
        self._seconds = 0.0

    def receive(self) -> NDArray[np.complex64] | None:
        if self._given == self._first:
            self._started = perf_counter()
        return super().receive()

    def end_transmit(self) -> None:
        self._seconds = perf_counter() - self._started

    def status(self) -> dict[str, Any]:
        return {"seconds": self._seconds}


class ShapedArray:
    """The array of ``profile``, alone, on what it heard in a simulated link. It makes the same choices again.

    It does not calibrate, so that every frame that is timed has a payload to shape.
    """

    def __init__(self, profile: Profile, frames: int) -> None:
        self._profile = simulated_twin(profile, pulse="shaped", calibration="none")
        self._frames = frames
        self._job = Job(frames=frames + _SPARE_FRAMES)
        keeper = _Keeper()
        graph = loopback.build(self._profile, self._job)
        graph.tap("array_rx", "keeper", keeper)
        load_kernels(*graph.blocks.values())  # on all cores, which run_in_process would not use
        counts = runtime.run_in_process(graph).results["framer"]
        self._first = counts["frame_periods"] - counts["frames_sent"]
        self._period = self._profile.link.layout.frame_samples
        self._samples = np.hstack(keeper.chunks)[:, : (self._first + frames) * self._period]

    def speed(self, workers: int) -> Speed:
        layout = self._profile.link.layout
        graph = runtime.Flowgraph()
        wire_array(graph, _TimedReplay(self._samples, self._period, self._first), self._profile, self._job, layout)
        set_workers(graph, workers)
        run = runtime.run(graph)
        symbols = self._frames * self._period / layout.samples_per_symbol
        return Speed(
            symbol_rate_hz=symbols / run.results["array_rx"]["seconds"],
            burst_s=run.runtime["pulse"]["busy_seconds"] / run.results["framer"]["frames_sent"],
            threads=max(workers, 1),
        )
