"""Which of several designs has the greatest distance, over every r/R."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ce_blocks.maths.families import design, family_spans

_TIE = 1e-13


def improvements(
    size: int, base: str, distances: Sequence[Callable[[float], float]], kinks: Iterable[float]
) -> Iterator[tuple[float, float, int]]:
    """Start, stop and index wherever one of ``distances``, which are functions of r/R, is the best and beats ``base``.

    ``kinks`` are the ratios at which one of them jumps or starts to fall. The earlier of two equals wins.
    """

    def winner(ratio: float) -> int:
        values = np.array([design(size, ratio, base).min_distance, *(distance(ratio) for distance in distances)])
        return int(np.argmax(values >= values.max() - _TIE)) - 1

    marks = {*np.linspace(0, 1, 1001).tolist(), *kinks, *(span.start for span in family_spans(size, base))}
    start = 0.0
    current = winner(0.0)
    for low, mark in pairwise(sorted(marks)):
        while winner(mark) != current:
            high = mark
            while low < (middle := (low + high) / 2) < high:
                low, high = (middle, high) if winner(middle) == current else (low, middle)
            if current >= 0:
                yield start, high, current
            start = high
            low = high
            current = winner(high)
