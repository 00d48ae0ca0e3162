"""Which bytes of a stream are known to have arrived."""

from bisect import bisect_left, bisect_right


class ByteRanges:
    """A set of byte offsets, held as runs. Each run is ``start`` up to, but without, ``stop``.

    >>> arrived = ByteRanges()
    >>> arrived.add(0, 10), arrived.add(20, 30), arrived.add(5, 15), arrived.first_gap
    (10, 10, 5, 15)
    """

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._stops: list[int] = []

    @property
    def first_gap(self) -> int:
        return self._stops[0] if self._starts and self._starts[0] == 0 else 0

    def add(self, start: int, stop: int) -> int:
        """How many of these bytes are new."""
        touched = slice(bisect_left(self._stops, start), bisect_right(self._starts, stop))
        starts = self._starts[touched]
        stops = self._stops[touched]
        start = min([start, *starts])
        stop = max([stop, *stops])
        self._starts[touched] = [start]
        self._stops[touched] = [stop]
        return stop - start - (sum(stops) - sum(starts))

    def covers(self, start: int, stop: int) -> bool:
        run = bisect_right(self._starts, start) - 1
        return run >= 0 and self._stops[run] >= stop
