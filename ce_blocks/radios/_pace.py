"""Holds a stream of samples to the wall clock."""

from time import monotonic

_CATCH_UP_S = 0.03
_PIECE_S = 0.005


class Pace:
    """An allowance of samples that grows at ``rate_hz`` from the first request, and is never saved up for long."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._most_saved = max(_CATCH_UP_S * rate_hz, 1)
        self._least_piece = max(int(_PIECE_S * rate_hz), 1)
        self._allowance = 0.0
        self._asked_at: float | None = None

    def take(self, wanted: int) -> int:
        """How many of ``wanted`` samples may go now. It gives none rather than a few, as each piece has its cost."""
        now = monotonic()
        if self._asked_at is not None:
            self._allowance = min(self._allowance + (now - self._asked_at) * self._rate_hz, self._most_saved)
        self._asked_at = now
        count = min(wanted, int(self._allowance))
        if count < min(wanted, self._least_piece):
            return 0
        self._allowance -= count
        return count
