"""Bit labels: optimal where that can be proved, near Gray elsewhere, and fixed."""

import json
from itertools import permutations

import numpy as np
import pytest
from scipy.stats import norm

from ce_blocks import design, family_spans, regions
from ce_blocks.maths import tables
from ce_blocks.maths.checks import SIZES
from ce_blocks.maths.tables import labelling
from ce_blocks.maths.tables.__main__ import two_ring_labels

BITS = np.array([label.bit_count() for label in range(256)])


def cost(points, labels):
    """Bits flipped per symbol error, for each row of labels."""
    first, second = np.triu_indices(points.size, 1)
    distance = np.abs(points[first] - points[second])
    weight = norm.sf(3 * distance / distance.min())
    return BITS[labels[..., first] ^ labels[..., second]] @ weight / weight.sum()


def test_the_table_has_every_region():
    table = json.loads(tables.TWO_RING_LABELS.read_text())
    assert set(table) == {tables.layout_key(region) for size in SIZES for region in regions(size)}
    assert all(sorted(labels) == list(range(len(labels))) for labels in table.values())


@pytest.mark.parametrize("ratio", [0, 0.2, 0.27, 1])
def test_eight_points_match_exhaustive_search(ratio):
    points = design(8, ratio).points
    best = cost(points, np.array(list(permutations(range(8))))).min()
    assert cost(points, np.arange(8)) == pytest.approx(best)
    assert labelling.bits_per_error(points) == pytest.approx(best)


@pytest.mark.slow
def test_the_search_finds_labels_as_good_as_the_table():
    for region, labels, _ in two_ring_labels(16):
        points = region.points((region.start + region.stop) / 2)
        shipped = np.array(tables.two_ring_labels(region))
        assert cost(points, np.array(labels)) == pytest.approx(cost(points, shipped), abs=0.005)


@pytest.mark.parametrize("size", SIZES)
def test_psk_is_gray(size):
    order = np.argsort(np.angle(design(size, 1).points))
    assert (BITS[order ^ np.roll(order, 1)] == 1).all()


@pytest.mark.parametrize("size", SIZES)
def test_labels_are_no_worse_than_gray_by_angle(size):
    for region in regions(size):
        points = design(size, (region.start + region.stop) / 2).points
        assert cost(points, np.arange(size)) <= min(cost(points, labelling.gray_by_angle(points)) + 1e-9, 1.34)


@pytest.mark.parametrize("size", [4, 8, 16, 64, 256])
def test_qam_is_gray(size):
    c = design(size, 0, "qam")
    first, second = np.nonzero(np.isclose(np.abs(c.points[:, None] - c.points), c.min_distance))
    assert (BITS[first ^ second] == 1).all()


@pytest.mark.parametrize("family", ["qam", "rings", "packed"])
@pytest.mark.parametrize("size", SIZES)
def test_searched_labels_flip_few_bits(size, family):
    """Labels in no order would flip half of their bits."""
    for span in family_spans(size, family):
        assert cost(span.constellation((span.start + span.stop) / 2).points, np.arange(size)) < 1.45
