"""The interface that every radio has, whether it is simulated or real."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Radio(ABC):
    """A transceiver with ``channels`` antennas on one sample clock. Time 0 is the first sample received."""

    channels: int

    burst_padding = 0
    """Zeros that a burst should end with, if the radio cuts its last samples off. ``RadioSink`` adds them."""

    _meets_code = True
    """Whether it may hear a coded burst that its own flowgraph did not send, whose kernels must then be loaded."""

    _demaps_in_bulk = True
    """The same, for a burst so long or with so many points that ``demap`` takes a grid or tiles."""

    def prepare(self) -> None:  # noqa: B027
        """Do the slow part of ``open`` ahead of it, without starting the time. It may be called twice, or never."""

    def open(self) -> None:  # noqa: B027
        """Start the radio. It is called, perhaps more than once, in the process that will use the radio."""

    def close(self) -> None:  # noqa: B027
        """Stop transmitting, and let go of the device. It is called however the run ends."""

    def alarms(self) -> list[Any] | None:
        """File descriptors or ZeroMQ sockets that become readable when ``receive`` may have more, if there are such."""
        return None

    def status(self) -> dict[str, Any]:
        """Figures so far, fit for JSON. ``events`` counts faults by name."""
        return {}

    @abstractmethod
    def transmit(self, time: int, samples: NDArray[np.complex64]) -> None:
        """Send one whole burst, shape (channels, n), from ``time``. Bursts come in order and do not overlap.

        The caller may reuse ``samples`` afterwards.
        """

    def _transmit_part(self, time: int, samples: NDArray[np.complex64]) -> None:
        """Send a part of a burst, which goes on without a gap in the next call. ``transmit`` is given the last part.

        It is called only if the radio's own class, and not just a base of it, sets ``_takes_parts``.
        """
        raise NotImplementedError

    def transmit_alone(self, time: int, antenna: int, samples: NDArray[np.complex64]) -> None:
        """Send ``samples``, shape (n,), from one antenna while the others listen.

        Unlike a burst, this is announced several frames ahead, for a time that no burst will use.
        """
        raise ValueError(f"a {type(self).__name__} cannot transmit on one antenna while the others receive")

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
