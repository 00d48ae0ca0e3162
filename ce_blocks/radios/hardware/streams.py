"""The threads that keep one device's streams going, whatever the flowgraph is doing."""

import time
from collections import Counter, deque
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.errors import LinkError
from ce_blocks.radios.hardware._dc import DcRemover
from ce_blocks.radios.hardware._stream import DEAD_S, Stream
from ce_blocks.radios.hardware.device import TIMEOUT_S, Device

_READS_IN_THE_LATENCY = 5
_SHORTEST_READ_S = 0.001
_LONGEST_READ_S = 0.004
"""Each read wakes two threads, which costs more than its samples do. A longer one holds back the pilot in it."""

_BACKLOG_S = 0.5
"""Received samples that wait longer than this for the flowgraph are dropped, and become zeros."""

_FEED_S = 0.02
"""How often a driver that must be fed is given a zero, while there is no burst to send."""

_OPEN_BURST_S = 0.002
"""How often a burst whose next part has not come is checked for having run dry."""

_MOST_GAP_S = 60.0
_MOST_TAKE = 1 << 17


class _Part(NamedTuple):
    """Samples whose burst goes on in the next entry of a transmitter's queue."""

    tick: int
    samples: NDArray[np.complex64]


class Receiver(Stream):
    """Keeps what is received by its ticks, so that a gap costs its own samples and moves no others.

    ``newest`` is the tick after the last sample received.
    """

    newest: int | None = None

    def __init__(self, device: Device, events: Counter[str], wake: Callable[[], None]) -> None:
        super().__init__(device, events, wake)
        self._chunks: deque[tuple[int, NDArray[np.complex64]]] = deque()
        # The backlog is the difference of two counts, so that each has only one thread writing to it.
        self._stored = 0
        self._taken = 0
        self._dropping = False

    def take(self, start: int, stop: int) -> NDArray[np.complex64]:
        """The samples from tick ``start`` to ``stop``, with zeros for any that were lost. It drops earlier ones."""
        if self._chunks and (self._chunks[0][0], self._chunks[0][1].shape[1]) == (start, stop - start):
            self._taken += stop - start  # a host that keeps up takes each packet as it came
            return np.ascontiguousarray(self._chunks.popleft()[1])
        samples = np.zeros((len(self.device.channels), stop - start), np.complex64)
        while self._chunks and self._chunks[0][0] < stop:
            tick, chunk = self._chunks[0]
            low = max(tick, start)
            high = min(tick + chunk.shape[1], stop)
            if low < high:
                samples[:, low - start : high - start] = chunk[:, low - tick : high - tick]
            if tick + chunk.shape[1] > stop:
                break
            self._chunks.popleft()
            self._taken += chunk.shape[1]
        return samples

    def _stream(self) -> None:
        device = self.device
        heard_at = time.monotonic()
        read_s = min(max(device.settings.latency_s / _READS_IN_THE_LATENCY, _SHORTEST_READ_S), _LONGEST_READ_S)
        count = min(max(round(read_s * device.rate), 512), _MOST_TAKE)
        overflow_counted = False
        dc = DcRemover(len(device.channels), device.rate) if device._model.dc_loop_stops else None
        while not self.stopping:
            samples, tick, event = device.read(count)
            if event == "overflow":
                if not overflow_counted:
                    self._events[event] += 1
                overflow_counted = True
            elif event is not None:
                self._events[event] += 1
            if not samples.size:
                if time.monotonic() - heard_at > DEAD_S:
                    raise self._gone("given")
                time.sleep(0.005 if event == "stream_error" else 0)
                continue
            heard_at = time.monotonic()
            tick = self._place(tick, overflow_counted)
            overflow_counted = event == "overflow"  # one that comes with samples is for the gap after them
            if dc is not None:
                dc.remove(samples)
            self._store(tick, samples)
            self._wake()

    def _store(self, tick: int, samples: NDArray[np.complex64]) -> None:
        full = self._stored - self._taken > _BACKLOG_S * self.device.rate
        if full:
            if not self._dropping:
                self._events["host_overflow"] += 1
            self._events["lost_samples"] += samples.shape[1]
        else:
            self._chunks.append((tick, samples))
            self._stored += samples.shape[1]
        self._dropping = full
        self.newest = tick + samples.shape[1]

    def _place(self, tick: int | None, overflow_counted: bool) -> int:
        """The tick of samples that have just come. A gap before them is an overflow, unless it is counted already."""
        settings = self.device.settings
        # A terminal that sends without timestamps still uses received ones, if its model is known to get them right.
        trusted = settings.model != "other" and len(settings.channels) <= self.device._model.timed_channels
        if not settings.timestamps and (tick is None or not trusted):
            return self.newest or 0
        if tick is None:
            raise LinkError(
                f"device {self.device.name!r} gives no timestamps: it can be a terminal, with timestamps = false"
            )
        gap = 0 if self.newest is None else tick - self.newest
        if not -1 <= gap <= _MOST_GAP_S * self.device.rate:
            raise LinkError(f"the time of device {self.device.name!r} jumped by {gap / self.device.rate:.3g} s")
        if gap <= 1:  # nanoseconds round to either neighbour
            return tick - gap
        if not overflow_counted:  # some drivers show one only by its timestamps
            self._events["overflow"] += 1
        self._events["lost_samples"] += gap
        return tick


class Transmitter(Stream):
    """Sends each burst at its tick. Without timestamps it sends one unbroken stream, with zeros between the bursts."""

    def __init__(self, receiver: Receiver, events: Counter[str], wake: Callable[[], None]) -> None:
        super().__init__(receiver.device, events, wake)
        self.queue: SimpleQueue[tuple[int, NDArray[np.complex64]] | None] = SimpleQueue()
        """Ticks with their bursts, and None after the last. An empty burst says that there is none before its tick."""
        self._receiver = receiver
        self._sent_until = 0
        self._in_burst = False
        self._given_up = False  # on the parts of this burst that are still to come
        self._written_at = 0.0

    def _stream(self) -> None:
        timed = self.device.settings.timestamps
        feeds = timed and self.device._model.must_be_fed
        idle_s = _FEED_S if feeds else TIMEOUT_S
        try:
            while not self.stopping:
                awaits_part = timed and self._in_burst
                if feeds and not awaits_part and time.monotonic() - self._written_at >= _FEED_S:
                    self._write_zero()
                try:
                    burst = self.queue.get(timeout=_OPEN_BURST_S if awaits_part else idle_s)
                except Empty:
                    if awaits_part and self._is_late(self._sent_until):
                        self._give_up()
                    self._count_events()
                    continue
                if burst is None:
                    break
                ends = not isinstance(burst, _Part)
                if timed:
                    self._send_timed(*burst, ends=ends)
                else:
                    self._send_untimed(*burst)
                if ends:
                    self._given_up = False
                    self._count_events()
        finally:
            self._end_open_burst()

    def _end_open_burst(self) -> None:
        """A burst that is never ended would leave the port switched to the amplifier."""
        deadline = time.monotonic() + 3 * TIMEOUT_S  # the device's buffer may be full
        while self._in_burst and time.monotonic() < deadline:
            self._in_burst = not self._write_zero()

    def _write_zero(self) -> bool:
        """Write one zero that ends a burst, and return whether the device took it.

        It has no time, so it is never late and holds up nothing.
        """
        self._written_at = time.monotonic()
        zero = np.zeros((len(self.device.channels), 1), np.complex64)
        return self.device.write(zero, tick=None, end_burst=True) > 0

    def _send_timed(self, tick: int, samples: NDArray[np.complex64], ends: bool) -> None:
        if not samples.size or self._given_up:
            return
        if self._is_late(tick):
            self._give_up()
            return
        self._write(samples, tick, end_burst=ends)
        self._sent_until = tick + samples.shape[1]
        self._written_at = time.monotonic()

    def _is_late(self, tick: int) -> bool:
        return tick < max(self._receiver.newest or 0, self._sent_until)

    def _give_up(self) -> None:
        """A device drops only the late packets, and would send the rest. So the rest of a late burst stays here."""
        if not self._given_up:
            self._events["late"] += 1
        self._given_up = True
        self._end_open_burst()

    def _send_untimed(self, tick: int, samples: NDArray[np.complex64]) -> None:
        silence = max(tick - self._sent_until, 0) if self._sent_until else 0
        self._write(np.pad(samples, ((0, 0), (silence, 0))), tick=None, end_burst=False)
        self._sent_until = max(tick, self._sent_until) + samples.shape[1]

    def _write(self, samples: NDArray[np.complex64], tick: int | None, end_burst: bool) -> None:
        done = 0
        moved_at = time.monotonic()
        while done < samples.shape[1] and not self.stopping:
            # Every piece has its own time: one without would go out at once if the piece before it was late.
            piece_tick = None if tick is None else tick + done
            taken = self.device.write(samples[:, done:], piece_tick, end_burst)
            done += taken
            if taken:
                self._in_burst = True
            not_due_yet = (tick or 0) > (self._receiver.newest or 0)
            if taken or not_due_yet:
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > DEAD_S:
                raise self._gone("taken")
        if end_burst and done == samples.shape[1]:
            self._in_burst = False

    def _count_events(self) -> None:
        # One late burst is reported once for each of its packets and channels.
        self._events.update(set(self.device.tx_events()))
