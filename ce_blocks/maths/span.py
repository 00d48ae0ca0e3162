"""A family of constellations is a row of spans that covers r/R from 0 to 1."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.constellation import Constellation

EDGE = 1e-13
"""Added to an inner radius to make the stop of a span that includes it, whatever the rounding."""


@dataclass(frozen=True)
class Span:
    """A range ``start <= r/R < stop`` (the last includes 1) with one layout and one set of labels.

    ``shape`` is the constellation, or, where the inner ring rides on r/R, a function of r/R that gives its points.
    """

    start: float
    stop: float
    name: str
    shape: Constellation | Callable[[float], NDArray[np.complex128]]

    @classmethod
    def of(cls, constellation: Constellation, start: float = 0.0, stop: float = 1.0) -> "Span":
        return cls(start, stop, constellation.name, constellation)

    @property
    def rides(self) -> bool:
        return not isinstance(self.shape, Constellation)

    def constellation(self, ratio: float) -> Constellation:
        return self.shape if isinstance(self.shape, Constellation) else Constellation(self.shape(ratio), self.name)


def span_at(spans: Sequence[Span], ratio: float) -> Span:
    return spans[bisect_right(spans, ratio, key=lambda span: span.start) - 1]


def overlay(base: Sequence[Span], better: Sequence[Span]) -> tuple[Span, ...]:
    """``better``, which is in rising order, with its gaps filled from ``base``."""
    gaps = zip([0.0, *(span.stop for span in better)], [*(span.start for span in better), 1.0], strict=True)
    pieces = [
        replace(span, start=max(span.start, low), stop=min(span.stop, high)) for low, high in gaps for span in base
    ]
    return tuple(sorted((span for span in (*better, *pieces) if span.start < span.stop), key=lambda span: span.start))
