"""Bit labels as near Gray as a set of points allows.

The cost of a labelling is the mean number of bits that a symbol error flips, with each pair of
points weighted by its error probability. A Gray labelling costs 1.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from ce_blocks.maths.jit import kernel, sink, source

_MARGIN = 3.0
"""Half the minimum distance over the noise's deviation per axis: a symbol error rate of a few in 1000."""

_BIT_COUNT = np.array([label.bit_count() for label in range(256)], np.float64)


def bits_per_error(points: NDArray[np.complex128]) -> float:
    """The cost of labelling ``points[label]``."""
    return _cost(_confusion(points), np.arange(points.size))


def gray_by_angle(points: NDArray[np.complex128]) -> NDArray[np.int64]:
    """The label of each point when a Gray code runs round them in order of angle."""
    rank = np.argsort(np.argsort(np.angle(points * np.exp(1e-9j)) % (2 * np.pi), kind="stable"))
    return (rank ^ (rank >> 1)).astype(np.int64)


def search(points: NDArray[np.complex128], restarts: int = 12, swaps_per_pair: int = 500) -> NDArray[np.int64]:
    """The label of each point: the best of ``gray_by_angle`` and several seeded annealing runs."""
    confusion = _confusion(points)
    neighbours = np.ascontiguousarray(np.argsort(-confusion, axis=1, kind="stable")[:, : min(8, points.size - 1)])
    weights = np.take_along_axis(confusion, neighbours, axis=1) * points.size
    candidates = [gray_by_angle(points) for _ in range(restarts + 1)]
    for seed, labels in enumerate(candidates[1:]):
        # Cool starts refine the Gray order, and hot ones forget it.
        heat = (0.06, 0.12, 0.3)[seed % 3]
        _anneal(neighbours, weights, _BIT_COUNT, heat, max(swaps_per_pair * points.size**2, 10**6), seed, labels)
    best = min(candidates, key=lambda labels: round(_cost(confusion, labels), 9))
    return best ^ best[0]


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
            holder[labels[first]], holder[labels[second]] = first, second
