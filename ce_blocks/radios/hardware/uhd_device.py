"""A USRP, or several that UHD joins, through the ``uhd`` binding."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ce_blocks.radios.hardware import bindings
from ce_blocks.radios.hardware.device import DIRECTIONS, TIMEOUT_S, Device, Direction, Read
from ce_blocks.radios.settings import RadioSettings

# UHD's codes, each with its own name for it. A receive code that is not listed is a stream error.
_TX_EVENTS = {
    0x02: "underflow",  # underflow
    0x04: "stream_error",  # seq_error
    0x08: "late",  # time_error
    0x10: "underflow",  # underflow_in_packet
    0x20: "stream_error",  # seq_error_in_packet
}
_RX_EVENTS = {
    0x0: None,  # none
    0x1: None,  # timeout
    0x2: "late",  # late
    0x8: "overflow",  # overflow
}
_MOST_WRITE = 1 << 15
_OFF = False


class UhdDevice(Device):
    def __init__(self, name: str, settings: RadioSettings) -> None:
        super().__init__(name, settings)
        self._uhd = bindings.load("uhd")
        self._types = self._uhd.types
        # RFNoC devices take their master clock only as they open.
        clock = "" if settings.master_clock_hz is None else f",master_clock_rate={settings.master_clock_hz:f}"
        self._usrp = self._uhd.usrp.MultiUSRP(self._device_string() + clock)
        self._boards = range(self._usrp.get_num_mboards())
        self._shifts: dict[str, list[float]] = {}
        self._rx: Any = None
        self._tx: Any = None

    def describe(self) -> str:
        return ", ".join(self._usrp.get_mboard_name(board) for board in self._boards)

    def channel_count(self) -> int:
        return min(self._usrp.get_tx_num_channels(), self._usrp.get_rx_num_channels())

    def put(self, setting: str, value: Any) -> list[Any]:
        name = "master_clock_rate" if setting == "master_clock_hz" else setting
        getter = getattr(self._usrp, f"get_{name}")
        setter = getattr(self._usrp, f"set_{name}")
        for board in self._boards:
            if getter(board) != value:
                setter(value, board)
        return [getter(board) for board in self._boards]

    def clock_sources(self) -> list[str]:
        return [self._usrp.get_clock_source(board) for board in self._boards]

    def put_channels(self, direction: Direction, setting: str, value: Any) -> None:
        for channel in self.channels:
            getattr(self._usrp, f"set_{direction}_{setting}")(value, channel)

    def get_channels(self, direction: Direction, setting: str) -> list[Any]:
        if setting == "shift":
            return self._shifts[direction]
        name = "freq" if setting == "frequency" else setting
        getter = getattr(self._usrp, f"get_{direction}_{name}")
        return [getter(channel) for channel in self.channels]

    def disable_agc(self) -> None:
        for channel in self.channels:
            with suppress(RuntimeError):  # most USRPs have none, and RFNoC ones say so by raising
                self._usrp.set_rx_agc(_OFF, channel)

    def stop_dc_loop(self) -> None:
        for channel in self.channels:
            self._usrp.set_rx_dc_offset(_OFF, channel)

    def locked(self, sensor: Literal["ref_locked", "lo_locked"]) -> bool | None:
        if sensor == "lo_locked":
            places = [(str(direction), channel) for direction in DIRECTIONS for channel in self.channels]
        else:
            places = [("mboard", board) for board in self._boards]
        readings = []
        for kind, index in places:
            if sensor in getattr(self._usrp, f"get_{kind}_sensor_names")(index):
                reading = getattr(self._usrp, f"get_{kind}_sensor")(sensor, index)
                readings.append(reading.to_bool())
        return all(readings) if readings else None

    def tune(self, frequency_hz: float, tick: int | None) -> bool:
        request = self._types.TuneRequest(frequency_hz)
        request.dsp_freq_policy = self._types.TuneRequestPolicy.manual
        request.dsp_freq = 0.0
        if tick is not None:
            self._usrp.set_command_time(self._time(tick))
        try:
            for direction in DIRECTIONS:
                set_frequency = getattr(self._usrp, f"set_{direction}_freq")
                results = [set_frequency(request, channel) for channel in self.channels]
                self._shifts[direction] = [result.actual_dsp_freq for result in results]
        finally:
            if tick is not None:
                self._usrp.clear_command_time()
        return tick is not None

    def has_time(self) -> bool:
        return True

    def now(self) -> int:
        return self._usrp.get_time_now(0).to_ticks(self.rate)

    def last_pps(self) -> list[int]:
        return [self._usrp.get_time_last_pps(board).to_ticks(self.rate) for board in self._boards]

    def zero_time_at_next_pps(self) -> None:
        self._usrp.set_time_next_pps(self._time(0))

    def open_streams(self) -> None:
        arguments = self._uhd.usrp.StreamArgs("fc32", "sc16")
        arguments.channels = self.channels
        pairs = [f"{key}={value}" for key, value in self.settings.stream_args.items()]
        arguments.args = self._types.DeviceAddr(",".join(pairs))
        self._rx = self._usrp.get_rx_stream(arguments)
        self._tx = self._usrp.get_tx_stream(arguments)

    def start_receiving(self, tick: int | None) -> None:
        command = self._types.StreamCMD(self._types.StreamMode.start_cont)
        command.stream_now = tick is None
        command.time_spec = self._time(tick or 0)
        self._rx.issue_stream_cmd(command)

    def read(self, count: int) -> Read:
        # Only a whole contiguous array is filled in place by every version of the binding.
        samples = np.empty((len(self.channels), count), np.complex64)
        metadata = self._types.RXMetadata()
        received = self._rx.recv(samples, metadata, TIMEOUT_S)
        tick = metadata.time_spec.to_ticks(self.rate) if received and metadata.has_time_spec else None
        event = _RX_EVENTS.get(int(metadata.error_code), "stream_error")
        # The runtime would copy a view, even a whole one.
        return Read(samples=samples if received == count else samples[:, :received], tick=tick, event=event)

    def write(self, samples: NDArray[np.complex64], tick: int | None, end_burst: bool) -> int:
        metadata = self._types.TXMetadata()
        metadata.has_time_spec = tick is not None
        metadata.time_spec = self._time(tick or 0)
        metadata.end_of_burst = end_burst and samples.shape[1] <= _MOST_WRITE
        piece = np.ascontiguousarray(samples[:, :_MOST_WRITE], np.complex64)
        return self._tx.send(piece, metadata, TIMEOUT_S)

    def tx_events(self) -> list[str]:
        events = []
        metadata = self._types.TXAsyncMetadata()
        for _ in range(1000):
            if not self._tx.recv_async_msg(metadata, 0.0):
                break
            if int(metadata.event_code) in _TX_EVENTS:
                events.append(_TX_EVENTS[int(metadata.event_code)])
        return events

    def close(self) -> None:
        with suppress(RuntimeError):
            for channel in self.channels:
                least_gain = self._usrp.get_tx_gain_range(channel).start()
                self._usrp.set_tx_gain(least_gain, channel)
        with suppress(RuntimeError):
            if self._rx is not None:
                self._rx.issue_stream_cmd(self._types.StreamCMD(self._types.StreamMode.stop_cont))
        self._rx = None
        self._tx = None
        del self._usrp

    def _time(self, tick: int) -> Any:
        return self._types.TimeSpec.from_ticks(tick, self.rate)
