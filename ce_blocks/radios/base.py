"""What every radio is."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray


class Radio(ABC):
    """A transceiver with ``channels`` antennas on one sample clock. Time 0 is the first sample received."""

    channels: int

    @abstractmethod
    def transmit(self, time: int, samples: NDArray[np.complex64]) -> None:
        """Send one whole burst, shape (channels, n), from ``time``. Bursts come in order and do not overlap.

        The caller may reuse ``samples`` afterwards.
        """

    @abstractmethod
    def silent_until(self, time: int) -> None:
        """Promise that no further burst starts before ``time``. A time that has passed changes nothing."""

    @abstractmethod
    def end_transmit(self) -> None:
        """Promise that there are no more bursts."""

    @abstractmethod
    def receive(self) -> NDArray[np.complex64] | None:
        """The samples that follow the last ones without a gap, shape (channels, n), or None if there are none yet.

        It never waits. The caller owns the array.
        """

    @property
    @abstractmethod
    def ended(self) -> bool:
        """True once ``receive`` has returned its last sample."""
