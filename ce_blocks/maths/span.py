"""A family of constellations is a row of spans that covers r/R from 0 to 1."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ce_blocks.maths.constellation import Constellation

EDGE = 1e-13
"""A span that includes an inner radius stops this far above it, so that rounding cannot leave the radius out."""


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
        """A span in which the constellation does not change."""
        return cls(start, stop, name=constellation.name, shape=constellation)

    @property
    def rides(self) -> bool:
        """Whether the inner ring follows the inner edge of the annulus, so that the points depend on r/R."""
        return not isinstance(self.shape, Constellation)

    def constellation(self, ratio: float) -> Constellation:
        """The constellation for r/R = ``ratio``, which lies in this span."""
        if isinstance(self.shape, Constellation):
            return self.shape
        return Constellation(self.shape(ratio), self.name)


def span_at(spans: Sequence[Span], ratio: float) -> Span:
    return spans[bisect_right(spans, ratio, key=lambda span: span.start) - 1]


def overlay(base: Sequence[Span], better: Sequence[Span]) -> tuple[Span, ...]:
    """The spans of ``better``, which are in rising order, with the gaps between them filled from ``base``."""
    gap_starts = [0.0, *(span.stop for span in better)]
    gap_stops = [*(span.start for span in better), 1.0]
    pieces = list(better)
    for low, high in zip(gap_starts, gap_stops, strict=True):
        pieces += [replace(span, start=max(span.start, low), stop=min(span.stop, high)) for span in base]
    not_empty = [span for span in pieces if span.start < span.stop]
    return tuple(sorted(not_empty, key=lambda span: span.start))
