"""Simulated RF: an array and a terminal joined, sample by sample, by a reciprocal fading channel."""

import math
import multiprocessing
import os
import threading
from collections import deque

import numpy as np
from numpy.typing import NDArray

from ce_blocks.air.layout import GUARD_SYMBOLS, FrameLayout
from ce_blocks.errors import LinkError
from ce_blocks.maths import checks
from ce_blocks.radios import kernels
from ce_blocks.radios.base import Radio
from ce_blocks.radios.channels import Channel
from ce_blocks.radios.draws import FrameDraws, Purpose, generator, phasors

TAIL_SYMBOLS = 16
"""Noise that follows the end of the other side's transmission."""

_SPARE_GUARD_SYMBOLS = 4  # room for the array's timing error
_CHUNK_VALUES = 1 << 17


class SimulatedAir:
    """Two radios, ``array`` and ``terminal``, to be used from one thread.

    Each receives up to the time that the other has committed, by a burst or by ``silent_until``. ``snr_db`` is
    that of a symbol sent with unit total power over a path of unit gain; infinity turns the noise off.

    ``delay`` (one way) and ``origin`` (the array's count at the terminal's time 0) are in samples. They are
    ground truth, for tests: neither radio reveals them.
    """

    def __init__(self, channel: Channel, layout: FrameLayout, snr_db: float, seed: int = 0) -> None:
        snr_db, seed = checks.number("snr_db", snr_db, -200, math.inf), checks.integer("seed", seed, 0)
        step = layout.samples_per_symbol
        timing = generator(seed, Purpose.TIMING)
        self.delay = int(timing.integers(1, (GUARD_SYMBOLS - _SPARE_GUARD_SYMBOLS) * step // 2, endpoint=True))
        self.origin = int(timing.integers(layout.frame_samples))
        deviation = math.sqrt(step) * 10 ** (-snr_db / 20)
        uplink = _Path(channel, layout, deviation, seed, self.delay + self.origin, uplink=True)
        downlink = _Path(channel, layout, deviation, seed, self.delay - self.origin, uplink=False)
        owner = _Owner()
        self.array: Radio = _SimulatedRadio(downlink, uplink, owner)
        self.terminal: Radio = _SimulatedRadio(uplink, downlink, owner)


class _Path:
    """One direction. What is sent at time t of one clock arrives at t + ``shift`` of the other."""

    def __init__(
        self, channel: Channel, layout: FrameLayout, deviation: float, seed: int, shift: int, uplink: bool
    ) -> None:
        self.inputs, self.outputs = (1, channel.antennas) if uplink else (channel.antennas, 1)
        self.committed = 0
        self.closed = False
        self._channel, self._deviation, self._shift = channel, deviation, shift
        self._period, self._tail = layout.frame_samples, TAIL_SYMBOLS * layout.samples_per_symbol
        self._to_terminal_clock = 0 if uplink else shift
        self._phases = FrameDraws(seed, Purpose.UPLINK_PHASE if uplink else Purpose.DOWNLINK_PHASE, phasors)
        noise = generator(seed, Purpose.UPLINK_NOISE if uplink else Purpose.DOWNLINK_NOISE)
        self._keys = noise.integers(1 << 32, size=(self.outputs, 2), dtype=np.uint32)
        self._arriving: deque[tuple[int, NDArray[np.complex64]]] = deque()
        self._received = 0

    @property
    def available(self) -> int:
        return max(self.committed + self._shift, 0) + (self._tail if self.closed else 0) - self._received

    def send(self, time: int, samples: NDArray[np.complex64]) -> None:
        self.committed = time + samples.shape[1]
        now = max(time, -self._shift)  # anything earlier arrives before the receiver is on
        while now < self.committed:
            frame, elapsed = divmod(now + self._to_terminal_clock, self._period)
            gains = (self._channel.vector(frame) * self._phases[frame]).astype(np.complex64)
            faded = np.empty((self.outputs, min(self._period - elapsed, self.committed - now)), np.complex64)
            kernels.mix(gains.reshape(self.outputs, self.inputs), samples, now - time, faded)
            self._arriving.append((now + self._shift, faded))
            now += faded.shape[1]

    def receive(self) -> NDArray[np.complex64] | None:
        count = min(self.available, max(_CHUNK_VALUES // self.outputs, 1024))
        if count == 0:
            return None
        start, stop = self._received, self._received + count
        samples = np.empty((self.outputs, count), np.complex64)
        kernels.fill_noise(self._keys, start, self._deviation, samples)
        while self._arriving and self._arriving[0][0] < stop:
            time, faded = self._arriving.popleft()
            fits = min(faded.shape[1], stop - time)
            samples[:, time - start : time - start + fits] += faded[:, :fits]
            if fits < faded.shape[1]:
                self._arriving.appendleft((stop, faded[:, fits:]))
        self._received = stop
        return samples


class _Owner:
    """The first thread to use the air. A second process would have its own copy, and wait for ever in silence."""

    def __init__(self) -> None:
        self._process = multiprocessing.RawValue("q", 0)
        self._thread: int | None = None

    def check(self) -> None:
        process, thread = os.getpid(), threading.get_ident()
        if self._process.value == 0:  # no lock: whoever loses a race fails at its next call
            self._process.value = process
        if self._thread is None:
            self._thread = thread
        if self._process.value != process or self._thread != thread:
            places = "processes" if self._process.value != process else "threads"
            raise LinkError(
                f"one SimulatedAir is used from two {places}: put all its RadioSink and RadioSource blocks together"
            )


class _SimulatedRadio(Radio):
    def __init__(self, outgoing: _Path, incoming: _Path, owner: _Owner) -> None:
        self.channels = outgoing.inputs
        self._outgoing, self._incoming, self._owner = outgoing, incoming, owner

    def transmit(self, time: int, samples: NDArray[np.complex64]) -> None:
        self._owner.check()
        time, path = checks.integer("time", time, 0), self._outgoing
        samples = np.ascontiguousarray(checks.antenna_streams("samples", samples, self.channels), np.complex64)
        if path.closed:
            raise ValueError(f"the burst at time {time} came after end_transmit()")
        if time < path.committed:
            raise ValueError(f"the burst at time {time} is in the past: the radio has sent up to {path.committed}")
        path.send(time, samples)

    def silent_until(self, time: int) -> None:
        self._owner.check()
        if time > self._outgoing.committed and not self._outgoing.closed:
            self._outgoing.committed = checks.integer("time", time, 0)

    def end_transmit(self) -> None:
        self._owner.check()
        self._outgoing.closed = True

    def receive(self) -> NDArray[np.complex64] | None:
        self._owner.check()
        return self._incoming.receive()

    @property
    def ended(self) -> bool:
        return self._incoming.closed and self._incoming.available == 0
