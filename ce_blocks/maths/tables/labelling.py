"""Bit labels as near Gray as a set of points allows.

The cost of a labelling is the mean number of bits that a symbol error flips, with each pair of
points weighted by its error probability. A Gray labelling costs 1.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from ce_blocks.maths.jit import kernel, sink, source
from ce_blocks.maths.qam import gray

_MARGIN = 3.0
"""Half the minimum distance over the noise's deviation per axis: a symbol error rate of a few in 1000."""

_HEATS = (0.12, 0.16, 0.07, 0.3)
"""Cool runs refine the order that they start from, and hot ones forget it."""

_BIT_COUNT = np.array([label.bit_count() for label in range(256)], np.float64)


def bits_per_error(points: NDArray[np.complex128]) -> float:
    """The cost of labelling ``points[label]``."""
    return _cost(_confusion(points), np.arange(points.size))


def gray_by_angle(points: NDArray[np.complex128]) -> NDArray[np.int64]:
    """The label of each point when a Gray code runs round them in order of angle."""
    rank = np.argsort(np.argsort(np.angle(points * np.exp(1e-9j)) % (2 * np.pi), kind="stable"))
    return gray(rank)


def search(points: NDArray[np.complex128], runs: int = 12, swaps_per_pair: int = 500) -> NDArray[np.int64]:
    """The label of each point: the best of the orderly labellings, and of seeded annealing runs from them."""
    confusion = _confusion(points)
    neighbours = np.ascontiguousarray(np.argsort(-confusion, axis=1, kind="stable")[:, : min(8, points.size - 1)])
    weights = np.take_along_axis(confusion, neighbours, axis=1) * points.size

    def cost(labels: NDArray[np.int64]) -> float:
        return round(_cost(confusion, labels), 9)

    starts = sorted(_orderly(points), key=cost)
    annealed = [starts[run // len(_HEATS) % len(starts)].copy() for run in range(runs)]
    swaps = max(swaps_per_pair * points.size**2, 10**6)
    for seed, labels in enumerate(annealed):
        _anneal(neighbours, weights, _BIT_COUNT, _HEATS[seed % len(_HEATS)], swaps, seed, labels)
    best = min([starts[0], *annealed], key=cost)
    return best ^ best[0]


def quick_search(points: NDArray[np.complex128]) -> NDArray[np.int64]:
    """``search`` with less effort at the large sizes, for tables with a hundred rows."""
    return search(points, 8, 400) if points.size <= 64 else search(points, 2, 200)


def _orderly(points: NDArray[np.complex128]) -> Iterator[NDArray[np.int64]]:
    """Products of two Gray codes: over sectors and radius, bands and angle, or columns and rows."""
    yield gray_by_angle(points)
    for turn in np.exp(0.5j * np.pi * np.arange(12) / 12):
        turned = points * turn
        angle = np.angle(turned)
        radius = np.abs(points).round(9)
        for bits in range(1, points.size.bit_length() - 1):
            for first, second in ((angle, radius), (radius, angle), (turned.real, turned.imag)):
                groups = np.argsort(first, kind="stable").reshape(1 << bits, -1)
                order = np.take_along_axis(groups, np.argsort(second[groups], kind="stable"), axis=1)
                labels = np.empty(points.size, np.int64)
                labels[order] = gray(np.arange(1 << bits))[:, None] * order.shape[1] + gray(np.arange(order.shape[1]))
                yield labels


def _confusion(points: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Each ordered pair's share of the symbol errors, by the union bound."""
    distance = np.abs(points[:, None] - points)
    np.fill_diagonal(distance, np.inf)
    probability = erfc(_MARGIN * distance / distance.min() / math.sqrt(2))
    return probability / probability.sum()


def _cost(confusion: NDArray[np.float64], labels: np.ndarray) -> float:
    return float((confusion * _BIT_COUNT[labels[:, None] ^ labels]).sum())


@kernel((source("int64", 2), source("float64", 2), source("float64"), "float64", "int64", "int64", sink("int64")))
def _anneal(
    neighbours: np.ndarray,
    weights: np.ndarray,
    bits: np.ndarray,
    heat: float,
    swaps: int,
    seed: int,
    labels: np.ndarray,
) -> None:
    np.random.seed(seed)
    size = labels.size
    width = round(math.log2(size))
    holder = np.argsort(labels)
    for step in range(swaps):
        # Offer a point a label one bit away from a neighbour's: other swaps are almost never accepted.
        first = np.random.randint(size)
        neighbour = neighbours[first, np.random.randint(min(4, size - 1))]
        second = holder[labels[neighbour] ^ (1 << np.random.randint(width))]
        change = 0.0
        for point, other in ((first, second), (second, first)):
            for k in range(neighbours.shape[1]):
                if neighbours[point, k] != other:
                    label = labels[neighbours[point, k]]
                    change += weights[point, k] * (bits[labels[other] ^ label] - bits[labels[point] ^ label])
        if change < -heat * (1 - step / swaps) * math.log(1 - np.random.random()):
            labels[first], labels[second] = labels[second], labels[first]
            holder[labels[first]] = first
            holder[labels[second]] = second
