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
    """The result of one read.

    ``tick`` is the time of the first sample, if the device gave one. ``event`` names a fault, and may come together
    with samples.
    """

    samples: NDArray[np.complex64]
    tick: int | None
    event: str | None


class Device(ABC):
    """One device, as its driver sees it. Each of its two streams is used from one thread only.

    ``rate`` is in samples a second, and is valid once ``bring_up`` has set the sample rate.
    """

    rate = 1.0

    def __init__(self, name: str, settings: RadioSettings) -> None:
        self.name = name
        self.settings = settings
        self.channels = list(settings.channels)

    @property
    def _model(self) -> Model:
        return MODELS[self.settings.model]

    def _device_string(self) -> str:
        """The device's name, with those of its model's arguments that the name does not set itself."""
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
        """Read a setting of ``put_channels`` from every channel, or the "frequency", or its digital "shift"."""

    @abstractmethod
    def disable_agc(self) -> None: ...

    def stop_dc_loop(self) -> None:  # noqa: B027
        """Switch off or freeze the receivers' automatic DC correction."""

    @abstractmethod
    def locked(self, sensor: Literal["ref_locked", "lo_locked"]) -> bool | None:
        """Whether every such sensor reports lock, or None if the device has none."""

    @abstractmethod
    def tune(self, frequency_hz: float, tick: int | None) -> bool:
        """Tune both directions, at ``tick`` if one is given. Return True if the command was timed.

        No digital shift is used, because its phase would restart with each burst.
        """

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
        """Read up to ``count`` samples, shape (channels, n). It gives up and returns none after ``TIMEOUT_S``."""

    @abstractmethod
    def write(self, samples: NDArray[np.complex64], tick: int | None, end_burst: bool) -> int:
        """Offer ``samples``, shape (channels, n), and return how many the device took.

        With ``end_burst``, the burst ends only if it took them all.
        """

    @abstractmethod
    def tx_events(self) -> list[str]:
        """Each "late", "underflow" or "stream_error" since the last call. It does not wait."""

    @abstractmethod
    def close(self) -> None:
        """Stop both streams and turn the transmit gain down, as far as the device still answers."""
