"""Which of several designs has the greatest distance, over every r/R."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ce_blocks.maths.families import design, family_spans

_TIE = 1e-13


def improvements(
    size: int, base: str, distances: Sequence[Callable[[float], float]], kinks: Iterable[float]
) -> Iterator[tuple[float, float, int]]:
    """Yield each span of r/R in which one of several designs is the best, and beats the family ``base``.

    ``distances`` holds each design's minimum distance as a function of r/R, and a span is a start, a stop and an index
    into them. ``kinks`` are the ratios at which one of them jumps or starts to fall. The earlier of two equals wins.
    """

    def winner(ratio: float) -> int:
        """The index of the best design, or -1 for ``base``."""
        values = np.array([design(size, ratio, base).min_distance, *(distance(ratio) for distance in distances)])
        return int(np.argmax(values >= values.max() - _TIE)) - 1

    marks = {*np.linspace(0, 1, 1001).tolist(), *kinks, *(span.start for span in family_spans(size, base))}
    start = 0.0
    current = winner(0.0)
    for low, mark in pairwise(sorted(marks)):
        while winner(mark) != current:
            change = _first_change(winner, current, low=low, high=mark)
            if current >= 0:
                yield start, change, current
            start = change
            low = change
            current = winner(change)


def _first_change(winner: Callable[[float], int], current: int, low: float, high: float) -> float:
    """Bisect, down to the last bit, for the ratio at which ``current`` stops being the winner."""
    while True:
        middle = (low + high) / 2
        if not low < middle < high:
            return high
        if winner(middle) == current:
            low = middle
        else:
            high = middle
