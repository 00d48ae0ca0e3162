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
"""Starting temperatures for annealing. Cool runs refine the order that they start from, and hot ones forget it."""

_BIT_COUNT = np.array([label.bit_count() for label in range(256)], np.float64)


def bits_per_error(points: NDArray[np.complex128]) -> float:
    """The cost of labelling ``points[label]``."""
    return _cost(_confusion(points), np.arange(points.size))


def gray_by_angle(points: NDArray[np.complex128]) -> NDArray[np.int64]:
    """The label of each point when a Gray code runs round them in order of angle."""
    # The slight turn keeps rounding from moving a point at angle 0 to the end.
    angles = np.angle(points * np.exp(1e-9j)) % (2 * np.pi)
    rank = np.argsort(np.argsort(angles, kind="stable"))
    return gray(rank)


def search(points: NDArray[np.complex128], runs: int = 12, swaps_per_pair: int = 500) -> NDArray[np.int64]:
    """The label of each point: the best of the orderly labellings, and of seeded annealing runs from them."""
    confusion = _confusion(points)
    nearest_first = np.argsort(-confusion, axis=1, kind="stable")
    neighbours = np.ascontiguousarray(nearest_first[:, : min(8, points.size - 1)])
    weights = np.take_along_axis(confusion, neighbours, axis=1) * points.size

    def cost(labels: NDArray[np.int64]) -> float:
        return round(_cost(confusion, labels), 9)

    starts = sorted(_orderly(points), key=cost)
    annealed = [starts[run // len(_HEATS) % len(starts)].copy() for run in range(runs)]
    swaps = max(swaps_per_pair * points.size**2, 10**6)
    for seed, labels in enumerate(annealed):
        heat = _HEATS[seed % len(_HEATS)]
        _anneal(neighbours, weights, bit_count=_BIT_COUNT, heat=heat, swaps=swaps, seed=seed, labels=labels)
    best = min([starts[0], *annealed], key=cost)
    return best ^ best[0]


def quick_search(points: NDArray[np.complex128]) -> NDArray[np.int64]:
    """``search`` with less effort at the large sizes, for tables with a hundred rows."""
    if points.size <= 64:
        return search(points, runs=8, swaps_per_pair=400)
    return search(points, runs=2, swaps_per_pair=200)


def _orderly(points: NDArray[np.complex128]) -> Iterator[NDArray[np.int64]]:
    """Yield labellings that are the product of two Gray codes, one over groups of points and one within each group.

    The groups are sectors ordered by radius, bands ordered by angle, or columns ordered by row.
    """
    yield gray_by_angle(points)
    for turn in np.exp(0.5j * np.pi * np.arange(12) / 12):
        turned = points * turn
        angle = np.angle(turned)
        radius = np.abs(points).round(9)
        for bits in range(1, points.size.bit_length() - 1):
            for across, within in ((angle, radius), (radius, angle), (turned.real, turned.imag)):
                groups = np.argsort(across, kind="stable").reshape(1 << bits, -1)
                order = np.take_along_axis(groups, np.argsort(within[groups], kind="stable"), axis=1)
                labels = np.empty(points.size, np.int64)
                group_count, group_size = order.shape
                labels[order] = gray(np.arange(group_count))[:, None] * group_size + gray(np.arange(group_size))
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
    bit_count: np.ndarray,
    heat: float,
    swaps: int,
    seed: int,
    labels: np.ndarray,
) -> None:
    """Improve ``labels`` in place by simulated annealing, while the temperature falls from ``heat`` to 0."""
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
                    more_bits = bit_count[labels[other] ^ label] - bit_count[labels[point] ^ label]
                    change += weights[point, k] * more_bits
        if change < -heat * (1 - step / swaps) * math.log(1 - np.random.random()):
            labels[first], labels[second] = labels[second], labels[first]
            holder[labels[first]] = first
            holder[labels[second]] = second
