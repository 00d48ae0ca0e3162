"""Labelled constellations by family, size and r/R."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.maths import checks, qam, rings, tables, two_ring
from ce_blocks.maths.constellation import Constellation
from ce_blocks.maths.span import EDGE, Span, overlay, span_at

Shape = Callable[[float], NDArray[np.complex128]]


def design(size: int, ratio: float, family: str = "two-ring") -> Constellation:
    """The family's best constellation of ``size`` points (N) that fits an annulus with r/R = ``ratio``.

    Only ``qam`` may not fit: it is the same for every ratio, and marked ``fixed``.

    >>> c = design(16, 0.5)
    >>> c.name, round(c.min_distance, 4)
    ('12+4 APSK, inner radius 0.5176', 0.5176)
    """
    spans = family_spans(size, family)
    ratio = checks.number("ratio (r/R)", ratio, 0, 1)
    return span_at(spans, ratio).constellation(ratio)


def family_spans(size: int, family: str = "two-ring") -> tuple[Span, ...]:
    """The ranges of r/R in which the family keeps one layout, in rising order.

    >>> [(round(span.start, 4), span.name) for span in family_spans(16, "qam-psk")]
    [(0.0, '16-QAM'), (0.3333, '16-PSK')]
    """
    return _spans(checks.constellation_size(size), checks.one_of("family", family, FAMILIES))


@cache
def _spans(size: int, family: str) -> tuple[Span, ...]:
    return tuple(_BUILDERS[family](size))


def _two_ring(size: int) -> Iterator[Span]:
    for region in two_ring.regions(size):
        yield _apsk(
            start=region.start,
            stop=region.stop,
            name=region.name,
            shape=region.points,
            labels=tables.two_ring_labels(region),
            rides=region.inner_radius is None,
        )


def _two_region(size: int) -> Sequence[Span]:
    """The paper's suboptimal set: the first two-ring design while it fits, and PSK after that."""
    first = _spans(size, "two-ring")[0]
    last = _spans(size, "two-ring")[-1]
    return [first] if first is last else [first, replace(last, start=first.stop)]


def _qam(size: int) -> Sequence[Span]:
    labels: ArrayLike
    if size in qam.CROSS_SIZES:
        points = qam.cross(size)
        labels = tables.cross_labels(size)
    else:
        points, labels = qam.qam(size)
    return [Span.of(Constellation(_labelled(points, labels), f"{size}-QAM", fixed=True))]


def _qam_psk(size: int) -> Sequence[Span]:
    """QAM while it fits the annulus, and PSK after that."""
    square = replace(design(size, 0, "qam"), fixed=False)
    return overlay(_spans(size, "psk"), [Span.of(square, stop=min(square.inner_radius + EDGE, 1.0))])


def _psk(size: int) -> Sequence[Span]:
    points, labels = qam.psk(size)
    return [Span.of(Constellation(_labelled(points, labels), f"{size}-PSK"))]


def _rings(size: int) -> Sequence[Span]:
    """More than two rings where that is better, and two rings elsewhere."""
    spans = []
    for start, stop, counts, labels in tables.ring_layouts(size):
        _, radii = rings.fit(counts, ratio=0.0)
        best_radius = float(radii[-1])
        apsk = partial(_apsk, shape=partial(rings.points, counts), labels=labels)
        # The inner ring stays at its best radius until r/R passes that, and then rides on r/R.
        if start < best_radius:
            name = rings.name(counts, inner_radius=best_radius)
            spans.append(apsk(start=start, stop=min(best_radius, stop), name=name, rides=False))
        if best_radius < stop:
            name = rings.name(counts, inner_radius=None)
            spans.append(apsk(start=max(start, best_radius), stop=stop, name=name, rides=True))
    return overlay(_spans(size, "two-ring"), spans)


def _packed(size: int) -> Sequence[Span]:
    """Freely placed points where that is better, and rings elsewhere."""
    spans = []
    for start, stop, points in tables.packings(size):
        name = f"{size} packed, inner radius {np.abs(points).min():.4f}"
        spans.append(Span.of(Constellation(points, name), start, stop))
    return overlay(_spans(size, "rings"), spans)


def _apsk(start: float, stop: float, name: str, shape: Shape, labels: ArrayLike, rides: bool) -> Span:
    if rides:
        return Span(start, stop, name, shape=lambda ratio: _labelled(shape(ratio), labels))
    return Span.of(Constellation(_labelled(shape(0.0), labels), name), start, stop)


def _labelled(points: NDArray[np.complex128], labels: ArrayLike) -> NDArray[np.complex128]:
    """Reorder ``points``, of which the k-th carries ``labels[k]``, so that a label is an index into them."""
    return points[np.argsort(labels)]


_BUILDERS: dict[str, Callable[[int], Iterable[Span]]] = {
    "two-ring": _two_ring,
    "two-region": _two_region,
    "qam": _qam,
    "qam-psk": _qam_psk,
    "psk": _psk,
    "rings": _rings,
    "packed": _packed,
}

FAMILIES = tuple(_BUILDERS)
"""A family's position here is its code in the air header, so new ones go at the end."""
