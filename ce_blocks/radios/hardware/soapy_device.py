"""A device through the ``SoapySDR`` binding, which reports stream faults as return codes and checks no buffer."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ce_blocks.radios.hardware import bindings
from ce_blocks.radios.hardware.device import DIRECTIONS, TIMEOUT_S, Device, Direction, Read
from ce_blocks.radios.settings import RadioSettings

# SoapySDR's numbers for directions, stream flags and return codes, and its names for settings.
_DIRECTION = {"tx": 0, "rx": 1}
_END_BURST = 2
_HAS_TIME = 4
_TIMEOUT = -1
_NOT_SUPPORTED = -5
_EVENTS = {_TIMEOUT: None, -4: "overflow", -6: "late", -7: "underflow"}
_NAMES = {
    "clock_source": "ClockSource",
    "time_source": "TimeSource",
    "master_clock_hz": "MasterClockRate",
    "rate": "SampleRate",
    "bandwidth": "Bandwidth",
    "antenna": "Antenna",
    "gain": "Gain",
    "frequency": "Frequency",
}
_TIMEOUT_US = int(TIMEOUT_S * 1e6)
_OFF = False


class SoapyDevice(Device):
    def __init__(self, name: str, settings: RadioSettings) -> None:
        super().__init__(name, settings)
        self._soapy = bindings.load("soapy")
        self._device = self._soapy.Device(self._device_string())
        self._streams: dict[str, Any] = {}
        self._events: list[str] = []
        self._has_status = True
        self._anchor = (0, 0)
        """The tick and nanoseconds of the last read. A LimeSDR counts nanoseconds by another rate than it reports, so
        times are converted over short spans from here."""

    def describe(self) -> str:
        return f"{self._device.getDriverKey()} {self._device.getHardwareKey()}"

    def channel_count(self) -> int:
        return min(self._device.getNumChannels(side) for side in _DIRECTION.values())

    def put(self, setting: str, value: Any) -> list[Any]:
        getattr(self._device, f"set{_NAMES[setting]}")(value)
        return [getattr(self._device, f"get{_NAMES[setting]}")()]

    def clock_sources(self) -> list[str]:
        return [self._device.getClockSource()]

    def put_channels(self, direction: Direction, setting: str, value: Any) -> None:
        for channel in self.channels:
            getattr(self._device, f"set{_NAMES[setting]}")(_DIRECTION[direction], channel, value)

    def get_channels(self, direction: Direction, setting: str) -> list[Any]:
        side = _DIRECTION[direction]
        if setting == "shift":
            shifted = [channel for channel in self.channels if self._has_shift(side, channel)]
            return [self._device.getFrequency(side, channel, "BB") for channel in shifted]
        return [getattr(self._device, f"get{_NAMES[setting]}")(side, channel) for channel in self.channels]

    def disable_agc(self) -> None:
        for channel in self.channels:
            if self._device.hasGainMode(_DIRECTION["rx"], channel):
                self._device.setGainMode(_DIRECTION["rx"], channel, _OFF)
                if self._device.getGainMode(_DIRECTION["rx"], channel):
                    raise RuntimeError("its AGC stays on, and would change the gain within a frame")

    def stop_dc_loop(self) -> None:
        for channel in self.channels:
            self._device.setDCOffsetMode(_DIRECTION["rx"], channel, _OFF)

    def locked(self, sensor: Literal["ref_locked", "lo_locked"]) -> bool | None:
        readings = []
        if sensor == "lo_locked":
            for direction in self._model.oscillators:
                side = _DIRECTION[direction]
                for channel in self.channels:
                    if sensor in self._device.listSensors(side, channel):
                        readings.append(self._device.readSensor(side, channel, sensor))
        elif sensor in self._device.listSensors():
            readings.append(self._device.readSensor(sensor))
        return all(reading.lower() in ("true", "1") for reading in readings) if readings else None

    def tune(self, frequency_hz: float, tick: int | None) -> bool:
        # A driver that does not know "CMD" may take it to mean now. SoapyUHD knows it, but admits only to "PPS".
        timed = tick is not None and (self._device.hasHardwareTime("CMD") or self._device.hasHardwareTime("PPS"))
        if timed:
            self._device.setHardwareTime(self._nanoseconds(tick), "CMD")
        try:
            for side in _DIRECTION.values():
                for channel in self.channels:
                    no_shift = {"BB": "0"} if self._has_shift(side, channel) else {}
                    self._device.setFrequency(side, channel, frequency_hz, no_shift)
        finally:
            if timed:
                self._device.setHardwareTime(0, "CMD")
        return timed

    def has_time(self) -> bool:
        return self._device.hasHardwareTime()

    def now(self) -> int:
        return self._tick(self._device.getHardwareTime())

    def last_pps(self) -> list[int]:
        if not self._device.hasHardwareTime("PPS"):
            raise RuntimeError("its driver cannot set the time by PPS")
        return [self._tick(self._device.getHardwareTime("PPS"))]

    def zero_time_at_next_pps(self) -> None:
        self._device.setHardwareTime(0, "PPS")

    def open_streams(self) -> None:
        for direction in DIRECTIONS:
            arguments = dict(self.settings.stream_args)
            self._streams[direction] = self._device.setupStream(_DIRECTION[direction], "CF32", self.channels, arguments)
        self._most_write = self._device.getStreamMTU(self._streams["tx"])

    def start_receiving(self, tick: int | None) -> None:
        self._activate("rx", tick)
        self._activate("tx", None)

    def read(self, count: int) -> Read:
        samples = np.empty((len(self.channels), count), np.complex64)
        result = self._device.readStream(self._streams["rx"], list(samples), count, timeoutUs=_TIMEOUT_US)
        if result.ret < 0:
            return Read(samples=samples[:, :0], tick=None, event=_EVENTS.get(result.ret, "stream_error"))
        tick = None
        if result.flags & _HAS_TIME:
            tick = self._tick(result.timeNs)
            self._anchor = (tick, result.timeNs)
        return Read(samples=samples[:, : result.ret], tick=tick, event=None)

    def write(self, samples: NDArray[np.complex64], tick: int | None, end_burst: bool) -> int:
        # Some drivers cut a write at the MTU and lose its flags, so none is longer.
        rows = [np.ascontiguousarray(row[: self._most_write], np.complex64) for row in samples]
        flags = 0 if tick is None else _HAS_TIME
        if end_burst and samples.shape[1] <= self._most_write:
            flags |= _END_BURST
        when = self._nanoseconds(tick)
        code = self._device.writeStream(self._streams["tx"], rows, rows[0].size, flags, when, _TIMEOUT_US).ret
        if code >= 0:
            return code
        if code == _TIMEOUT:
            return 0
        self._events.append(_EVENTS.get(code) or "stream_error")
        return rows[0].size  # these samples are lost, and the rest keep their times

    def tx_events(self) -> list[str]:
        events = self._events + self._statuses()
        self._events = []
        if "underflow" in events and self._model.must_be_fed and len(self.channels) > 1:
            # Only a new start empties its queues, and so brings its channels back into step.
            self._device.deactivateStream(self._streams["tx"])
            self._activate("tx", None)
        return events

    def close(self) -> None:
        with suppress(RuntimeError):
            for channel in self.channels:
                least_gain = self._device.getGainRange(_DIRECTION["tx"], channel).minimum()
                self._device.setGain(_DIRECTION["tx"], channel, least_gain)
        for stream in self._streams.values():
            with suppress(RuntimeError):
                self._device.deactivateStream(stream)
                self._device.closeStream(stream)
        del self._device

    def _activate(self, direction: Direction, tick: int | None) -> None:
        flags = 0 if tick is None else _HAS_TIME
        if code := self._device.activateStream(self._streams[direction], flags, self._nanoseconds(tick)):
            raise RuntimeError(f"its {direction} stream did not start: {self._soapy.errToStr(code)}")

    def _statuses(self) -> list[str]:
        """The faults that the transmit stream has reported. A driver that cannot report any is asked only once."""
        if not self._has_status:
            return []
        events = []
        for _ in range(1000):
            code = self._device.readStreamStatus(self._streams["tx"], timeoutUs=0).ret
            if code == _NOT_SUPPORTED:
                self._has_status = False
            if code in (_TIMEOUT, _NOT_SUPPORTED):
                break
            if code:
                events.append(_EVENTS.get(code) or "stream_error")
        return events

    def _has_shift(self, side: int, channel: int) -> bool:
        return "BB" in self._device.listFrequencies(side, channel)

    def _tick(self, nanoseconds: int) -> int:
        anchor_tick, anchor_ns = self._anchor
        return anchor_tick + self._soapy.timeNsToTicks(nanoseconds - anchor_ns, self.rate)

    def _nanoseconds(self, tick: int | None) -> int:
        if tick is None:
            return 0
        anchor_tick, anchor_ns = self._anchor
        return anchor_ns + self._soapy.ticksToTimeNs(tick - anchor_tick, self.rate)
