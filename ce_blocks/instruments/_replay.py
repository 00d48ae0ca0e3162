"""A radio that plays back what one end of a link received, so that the end can be timed alone."""

from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ce_blocks.radios import Radio

LOOP_FRAMES = 8


class Replay(Radio):
    """Receives the same ``samples`` over and over, in pieces that start at ``cuts``, and discards what it is to send.

    With ``timed``, its status has the ``delays`` from each piece to the whole of the burst that answers it, and the
    ``head_delays`` to that burst's first part. They are the same for a burst that comes whole.
    """

    _takes_parts = True

    def __init__(self, samples: NDArray[np.complex64], cuts: list[int], rounds: int, timed: bool = False) -> None:
        self.channels = len(samples)
        self.rounds = rounds
        self._pieces = [np.ascontiguousarray(piece) for piece in np.split(samples, cuts, axis=1)]
        self._given = 0
        self._count = rounds * len(self._pieces)
        self._timed = timed
        self._given_at = 0.0
        self._delays: list[float] = []
        self._head_delays: list[float] = []

    @classmethod
    def frame_by_frame(cls, samples: NDArray[np.complex64], rounds: int) -> Self:
        """``samples`` are ``LOOP_FRAMES`` whole frames."""
        period = samples.shape[1] // LOOP_FRAMES
        return cls(samples, cuts=list(range(period, samples.shape[1], period)), rounds=rounds)

    def transmit(self, time: int, samples: NDArray[np.complex64]) -> None:
        delay = perf_counter() - self._given_at
        self._note_part(delay)
        self._delays.append(delay)

    def _transmit_part(self, time: int, samples: NDArray[np.complex64]) -> None:
        self._note_part(perf_counter() - self._given_at)

    def _note_part(self, delay: float) -> None:
        if len(self._head_delays) == len(self._delays):
            self._head_delays.append(delay)

    def silent_until(self, time: int) -> None:
        pass

    def end_transmit(self) -> None:
        self._count = 0

    def receive(self) -> NDArray[np.complex64] | None:
        if self.ended:
            return None
        self._given += 1
        self._given_at = perf_counter()
        return self._pieces[(self._given - 1) % len(self._pieces)]

    @property
    def ended(self) -> bool:
        return self._given >= self._count

    def status(self) -> dict[str, Any]:
        return {"delays": self._delays, "head_delays": self._head_delays} if self._timed and self.ended else {}
