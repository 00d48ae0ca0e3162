"""The two-ring design against the paper's tables and a search that knows none of its algebra."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from ce_blocks import design, regions
from ce_blocks.experiments.paper.published import TABLES
from ce_blocks.maths.checks import SIZES

PRINTED = 1e-4


@pytest.mark.parametrize("size", TABLES)
def test_regions_match_the_paper(size):
    for region, (start, radius, inner, offset, distance, *_) in zip(regions(size), TABLES[size], strict=True):
        assert region.start == pytest.approx(start, abs=PRINTED)
        assert region.inner_radius == (radius and pytest.approx(radius, abs=PRINTED))
        assert (region.outer_points, region.inner_points) == (size - inner, inner)
        multiple = round(offset * np.pi / region.offset)
        assert multiple % 2 == 1
        assert multiple * region.offset / np.pi == pytest.approx(offset, abs=PRINTED)
        ratio = (region.start + region.stop) / 2
        riding = abs(1 - ratio * np.exp(1j * region.offset))
        assert design(size, ratio).min_distance == pytest.approx(distance or riding, abs=PRINTED)


@cache
def searched_angle(outer, inner):
    """The widest least angle between the rings, over a grid of offsets."""
    step = 2 * np.pi / outer
    angles = np.linspace(0, step, 6 * inner + 1)[:, None] + 2 * np.pi * np.arange(inner) / inner
    return np.abs((angles + step / 2) % step - step / 2).min(axis=1).max()


def searched_distance(size, ratio):
    """The best minimum distance over every split and a grid of inner radii, refined round its best."""
    best = 0.0
    for inner in range(1, size):
        outer, low, high = size - inner, ratio, 1.0
        for _ in range(3):
            radii = np.linspace(low, high, 201)
            distance = np.abs(1 - radii * np.exp(1j * searched_angle(outer, inner)))
            for count, radius in ((outer, 1), (inner, radii)):
                if count > 1:
                    distance = np.minimum(distance, radius * abs(1 - np.exp(2j * np.pi / count)))
            peak = distance.argmax()
            low, high = radii[max(peak - 1, 0)], radii[min(peak + 1, 200)]
        best = max(best, distance.max())
    return best


@pytest.mark.parametrize("size", SIZES)
def test_distance_matches_brute_force(size):
    within = [region.start + part * (region.stop - region.start) for region in regions(size) for part in (0.02, 0.98)]
    for ratio in [*np.linspace(0, 1, 11), *within]:
        assert design(size, ratio).min_distance == pytest.approx(searched_distance(size, ratio), abs=1e-6), ratio


@pytest.mark.parametrize("size", SIZES)
def test_regions_tile_the_ratios_without_a_jump_in_distance(size):
    table = regions(size)
    assert (table[0].start, table[-1].stop) == (0, 1)
    for below, above in pairwise(table):
        assert below.start < below.stop == above.start
        before, after = design(size, np.nextafter(above.start, 0)), design(size, above.start)
        assert (before.name, after.name) == (below.name, above.name)
        assert before.min_distance == pytest.approx(after.min_distance, abs=1e-12)


@pytest.mark.parametrize("size", SIZES)
def test_points_fit_the_annulus(size):
    for ratio in [*np.linspace(0, 1, 41), *(region.start for region in regions(size))]:
        c = design(size, ratio)
        assert (c.size, 2**c.bits_per_symbol) == (size, size)
        assert c.inner_radius >= ratio - 1e-15
        assert np.abs(c.points).max() == pytest.approx(1, abs=1e-15)
