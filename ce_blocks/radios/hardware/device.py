"""What a driver must do for one device. Streams are timed in ticks: samples of the device's own clock."""

from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.radios.hardware.models import MODELS, Model
from ce_blocks.radios.settings import RadioSettings

Direction = Literal["tx", "rx"]
DIRECTIONS: tuple[Direction, Direction] = ("tx", "rx")
TIMEOUT_S = 0.1


class Read(NamedTuple):
    """``tick`` is that of the first sample, if the device gave one. An ``event`` may come with samples."""

    samples: NDArray[np.complex64]
    tick: int | None
    event: str | None


class Device(ABC):
    """``rate`` is set once the sample rate is. Each stream is used from one thread."""

    rate = 1.0

    def __init__(self, name: str, settings: RadioSettings) -> None:
        self.name = name
        self.settings = settings
        self.channels = list(settings.channels)

    @property
    def _model(self) -> Model:
        return MODELS[self.settings.model]

    def _device_string(self) -> str:
        given = {argument.partition("=")[0].strip() for argument in self.name.split(",")}
        missing = [argument for argument in self._model.device_args if argument.partition("=")[0] not in given]
        return ",".join([self.name, *missing])

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def channel_count(self) -> int: ...

    @abstractmethod
    def put(self, setting: str, value: Any) -> list[Any]:
        """Set "clock_source", "time_source" or "master_clock_hz", and return what each board then reports."""

    def clock_sources(self) -> list[str]:
        """Each board's reference, as it is now. Empty if that cannot be read."""
        return []

    @abstractmethod
    def put_channels(self, direction: Direction, setting: str, value: Any) -> None:
        """Set "rate", "bandwidth", "antenna" or "gain" on every channel."""

    @abstractmethod
    def get_channels(self, direction: Direction, setting: str) -> list[Any]:
        """Those, or "frequency", or the digital "shift" within it."""

    @abstractmethod
    def disable_agc(self) -> None: ...

    def stop_dc_loop(self) -> None:  # noqa: B027
        """Switch off or freeze the receivers' automatic DC correction."""

    @abstractmethod
    def locked(self, sensor: Literal["ref_locked", "lo_locked"]) -> bool | None:
        """None if the device has no such sensor."""

    @abstractmethod
    def tune(self, frequency_hz: float, tick: int | None) -> bool:
        """Both directions, with no digital shift, whose phase would restart with each burst. True if it was timed."""

    @abstractmethod
    def has_time(self) -> bool: ...

    @abstractmethod
    def now(self) -> int: ...

    @abstractmethod
    def last_pps(self) -> list[int]:
        """The tick of each board's last PPS edge."""

    @abstractmethod
    def zero_time_at_next_pps(self) -> None: ...

    @abstractmethod
    def open_streams(self) -> None: ...

    @abstractmethod
    def start_receiving(self, tick: int | None) -> None: ...

    @abstractmethod
    def read(self, count: int) -> Read:
        """Up to ``count`` samples, shape (channels, n); none after ``TIMEOUT_S``."""

    @abstractmethod
    def write(self, samples: NDArray[np.complex64], tick: int | None, end_burst: bool) -> int:
        """How many of ``samples``, shape (channels, n), were taken. The burst ends only if that is all of them."""

    @abstractmethod
    def tx_events(self) -> list[str]:
        """Each "late", "underflow" or "stream_error" since the last call. It does not wait."""

    @abstractmethod
    def close(self) -> None:
        """Stop both streams and turn the transmit gain down, as far as the device still answers."""
