"""One radio made of one or more real devices."""

import os
import time as clock
from collections import Counter, deque
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.errors import LinkError
from ce_blocks.maths import checks
from ce_blocks.radios._padding import padded
from ce_blocks.radios.base import Radio
from ce_blocks.radios.hardware import _dc, _leak
from ce_blocks.radios.hardware._frequencies import Needs
from ce_blocks.radios.hardware.bring_up import LEAD_S, Note, _Unchecked, blamed, bring_up, open_device
from ce_blocks.radios.hardware.device import Device
from ce_blocks.radios.hardware.streams import Receiver, Transmitter, _Part
from ce_blocks.radios.settings import RadioSettings

EVENTS = ("late", "underflow", "overflow", "host_overflow", "stream_error", "lost_samples")

_MOST_VALUES = 1 << 19
"""The most samples, over all channels, that one call of ``receive`` returns."""

_DELAY_ATTEMPTS = 3


class HardwareRadio(Radio):
    """A real radio of one or more devices, through UHD or SoapySDR, as its ``settings`` describe it.

    No device is touched until ``prepare`` or ``open``, which run in the flowgraph's own process.

    A sample of amplitude sqrt(1 / channels) goes out ``headroom_db`` below full scale, as the interpolation filters
    overshoot.

    With ``answers``, bursts are sent early by the delay through the radio. Only the array needs that, because only
    the array has to answer on time.
    """

    _takes_parts = True

    def __init__(
        self,
        settings: RadioSettings,
        frequency_hz: float,
        rate_hz: float,
        answers: bool,
        note: Note,
        burst_padding: int = 0,
        needs: Needs | None = None,
    ) -> None:
        self.settings = settings
        self.channels = settings.antennas
        self.burst_padding = burst_padding
        self.tx_rx_delay: int | None = None
        self._frequency_hz = frequency_hz
        self._rate_hz = rate_hz
        self._answers = answers
        self._note = note
        self._needs = needs
        self._scale = np.float32(10 ** (-settings.headroom_db / 20) * self.channels**0.5)
        self._burst_lead = round(min(5 * settings.latency_s, LEAD_S) * rate_hz)
        self._devices: list[Device] = []
        self._receivers: list[Receiver] = []
        self._transmitters: list[Transmitter] = []
        self._events: Counter[str] = Counter(dict.fromkeys(EVENTS, 0))
        self._tones: deque[tuple[int, int, NDArray[np.complex64]]] = deque()
        self._origin = 0  # the devices' tick at the radio's time 0
        self._received = 0  # the tick after the last sample that receive() returned
        self._committed = 0  # the radio's time at the end of the last burst or promised silence
        self._alarm: tuple[int, int] | None = None  # a pipe that the streams write to when they have news
        self._ending = False

    def prepare(self) -> None:
        if self._devices:
            return
        _need_linux()
        _dc.prepare()
        try:
            for name in self.settings.devices:
                self._devices.append(open_device(name, self.settings))
                self._note("device", f"{name}: {self._devices[-1].describe()}")
            bring_up(
                self._devices,
                frequency_hz=self._frequency_hz,
                rate_hz=self._rate_hz,
                note=self._note,
                needs=self._needs,
            )
        except BaseException:
            self.close()  # or a later open() would take a refused set-up for a finished one
            raise

    def open(self) -> None:
        if self._alarm is not None:
            return
        _need_linux()
        self._alarm = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self.prepare()
        timed = self.settings.timestamps
        with blamed(self._devices[0].name, "starting its streams"):
            start = self._devices[0].now() + round(LEAD_S * self._rate_hz) if timed else None
            for device in self._devices:
                device.start_receiving(start)
                if device._model.dc_loop_stops:  # not before, as a LimeSDR calibrates when it starts
                    device.stop_dc_loop()
        self._receivers = [Receiver(device, self._events, self._wake) for device in self._devices]
        self._transmitters = [Transmitter(receiver, self._events, self._wake) for receiver in self._receivers]
        for stream in (*self._receivers, *self._transmitters):
            stream.start()
        if self._answers:
            given = self.settings.tx_rx_delay
            self.tx_rx_delay = self._measure_delay() if given == "measure" else given
        # Not every driver's clock agrees with its timestamps, so time 0 is set from those.
        self._origin = self._wait_for(0)
        if timed:
            self._origin += self._burst_lead
        self._received = self._origin

    def close(self) -> None:
        streams = [*self._transmitters, *self._receivers]
        for stream in streams:
            stream.stopping = True
        for stream in streams:
            stream.join(timeout=0.6)
        while self._devices:
            self._devices.pop().close()

    def transmit(self, time: int, samples: NDArray[np.complex64]) -> None:
        self._transmit(time, samples, more_follows=False)

    def _transmit_part(self, time: int, samples: NDArray[np.complex64]) -> None:
        self._transmit(time, samples, more_follows=True)

    def transmit_alone(self, time: int, antenna: int, samples: NDArray[np.complex64]) -> None:
        if len(self.settings.channels) > 1:  # a device switches all its channels together, so this is refused
            super().transmit_alone(time, antenna, samples)
        self._tones.append((time, antenna, samples))

    def silent_until(self, time: int) -> None:
        if time > self._committed:
            self.transmit(time, np.empty((self.channels, 0), np.complex64))

    def end_transmit(self) -> None:
        self._ending = True
        for transmitter in self._transmitters:
            transmitter.queue.put(None)

    def receive(self) -> NDArray[np.complex64] | None:
        with suppress(BlockingIOError):
            os.read(self.alarms()[0], 1 << 16)
        newest = self._newest()
        if newest is None or newest <= self._received:
            return None
        start = self._received
        self._received = min(newest, self._received + _MOST_VALUES // self.channels)
        parts = [receiver.take(start, self._received) for receiver in self._receivers]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @property
    def ended(self) -> bool:
        sending = any(transmitter.is_alive() for transmitter in self._transmitters)
        return self._ending and not sending and self._received >= self._origin + self._committed

    def alarms(self) -> list[Any]:
        return [] if self._alarm is None else [self._alarm[0]]

    def status(self) -> dict[str, Any]:
        return {"events": dict(self._events), "tx_rx_delay": self.tx_rx_delay}

    def _transmit(self, time: int, samples: np.ndarray, more_follows: bool) -> None:
        samples = checks.antenna_streams("samples", samples, self.channels)
        self._release_tones(before=time)
        self._send(time, samples, devices=range(len(self._devices)), more_follows=more_follows)
        self._committed = time + samples.shape[1]

    def _send(self, time: int, samples: np.ndarray, devices: range, more_follows: bool = False) -> None:
        scaled = np.multiply(samples, self._scale, dtype=np.complex64)
        i_and_q = scaled.view(np.float32)
        if i_and_q.size and not -1 < i_and_q.min() <= i_and_q.max() < 1:
            raise ValueError("a burst is not finite, or reaches full scale: its amplitude must be sqrt(1 / antennas)")
        tick = self._origin + time - (self.tx_rx_delay or 0)
        each = len(scaled) // len(devices)
        for place, index in enumerate(devices):
            rows = scaled[place * each : (place + 1) * each]
            self._transmitters[index].queue.put(_Part(tick, rows) if more_follows else (tick, rows))

    def _release_tones(self, before: int) -> None:
        """Tones are announced frames ahead, so they are held back to reach the devices in order with the bursts."""
        while self._tones and self._tones[0][0] < before:
            time, antenna, samples = self._tones.popleft()
            self._send(time, samples[np.newaxis], devices=range(antenna, antenna + 1))

    def _newest(self) -> int | None:
        """The tick up to which every device has received. It also raises the failure of any stream's thread."""
        for stream in (*self._receivers, *self._transmitters):
            if stream.failure is not None:
                raise stream.failure
        ticks = [receiver.newest for receiver in self._receivers if receiver.newest is not None]
        return min(ticks) if len(ticks) == len(self._receivers) else None

    def _wait_for(self, tick: int) -> int:
        while (newest := self._newest()) is None or newest < tick:
            clock.sleep(0.005)
        return newest

    def _wake(self) -> None:
        with suppress(BlockingIOError):
            os.write(self._alarm[1] if self._alarm else -1, b"!")

    def _measure_delay(self) -> int | None:
        """The samples between a burst's timestamp and its arrival at the radio's own receiver.

        Timestamps refer to the FPGA, not the antenna, so this is not zero. It is measured by the leak from the first
        transmitter into its receiver.
        """
        for _ in range(_DELAY_ATTEMPTS):
            before = self._events.copy()
            if (delay := self._find_leak()) is not None:
                self._note("TX-to-RX delay", f"{delay} samples")
                return delay
        faults = ", ".join(self._events - before)
        cause = f"the last attempt met with {faults}" if faults else "its own burst was not heard"
        self._note("TX-to-RX delay", _Unchecked(f"{cause}. None is made up for; set tx_rx_delay if it is known"))
        return None

    def _find_leak(self) -> int | None:
        """Send a known burst, and return how many samples late it is heard, or None if it is not."""
        burst = _leak.burst(len(self.settings.channels), amplitude=self.channels**-0.5)
        tick = self._wait_for(0) + _leak.REACH + self._burst_lead
        self._send(tick, padded(burst, self.burst_padding), devices=range(1))
        start = tick - _leak.REACH
        stop = tick + burst.shape[1] + _leak.REACH
        self._wait_for(stop)
        # Only the first is used, but taking from every receiver keeps their backlogs short.
        heard = [receiver.take(start, stop) for receiver in self._receivers]
        return _leak.delay(heard[0][0])


def _need_linux() -> None:
    if not hasattr(os, "pipe2"):
        raise LinkError("UHD and SoapySDR radios need Linux, as this system has no pipe2. The simulator runs here")
