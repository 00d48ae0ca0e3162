"""Every family: feasible, ordered, and as good as the known figures."""

import hashlib
from itertools import pairwise, product

import numpy as np
import pytest

from ce_blocks import FAMILIES, annulus, demap, design, family_spans, modulate, precode, regions
from ce_blocks.air.codebook import codebook
from ce_blocks.maths import rings
from ce_blocks.maths.checks import SIZES
from ce_blocks.maths.tables import from_polar, packed_search, ring_search

PRINTED = 5e-5

# Distances that a greedy ring search and a brief multistart reach, by (N, r/R).
RING_FLOORS = {(16, 0): 0.5411, (32, 0): 0.3606, (32, 0.2): 0.3606, (32, 0.4): 0.3436, (64, 0): 0.2446}
RING_FLOORS |= {(64, 0.2): 0.2411, (64, 0.4): 0.2277, (64, 0.6): 0.2128, (128, 0): 0.1696, (128, 0.4): 0.1585}
PACKED_FLOORS = {(8, 0): 0.8678, (8, 0.2): 0.8364, (16, 0): 0.5532, (16, 0.47): 0.5484, (16, 0.55): 0.5095}
PACKED_FLOORS |= {(32, 0): 0.3684, (32, 0.2): 0.3684, (32, 0.4): 0.3545, (64, 0): 0.2511, (64, 0.2): 0.2495}
PACKED_FLOORS |= {(64, 0.4): 0.2372, (64, 0.6): 0.2210, (128, 0): 0.1734, (128, 0.4): 0.1637, (256, 0): 0.1205}
# The best known packings of equal circles in a circle (Packomania).
RECORDS = {8: 0.867767, 16: 0.553185, 32: 0.368361, 64: 0.251194, 128: 0.173878, 256: 0.121313}


def distance(points):
    return np.abs(points[:, None] - points)[np.triu_indices(points.size, 1)].min()


def ratios(size):
    """A grid, and both sides of every boundary."""
    edges = np.array([span.start for family in FAMILIES for span in family_spans(size, family)])
    return np.unique([*np.linspace(0, 1, 401), *edges, *np.nextafter(edges, 0)]).tolist()


@pytest.mark.parametrize("size", SIZES)
def test_designs_are_feasible_never_rise_and_are_ordered(size):
    grid, distances = ratios(size), {}
    for family in set(FAMILIES) - {"qam"}:
        designs = [design(size, ratio, family) for ratio in grid]
        amplitudes = np.abs([c.points for c in designs])
        assert (amplitudes.min(axis=1) >= np.array(grid) - 1e-12).all(), family
        np.testing.assert_allclose(amplitudes.max(axis=1), 1, atol=1e-14)
        distances[family] = np.array([c.min_distance for c in designs])
        # The benchmark prefers 8-QAM where it fits, though 8-PSK is better.
        assert np.diff(distances[family]).max() < 1e-12 or (family, size) == ("qam-psk", 8), family
    for better, worse in pairwise(["packed", "rings", "two-ring", "two-region", "psk"]):
        assert (distances[better] >= distances[worse] - 1e-12).all(), better


@pytest.mark.parametrize(("family", "floors"), [("rings", RING_FLOORS), ("packed", PACKED_FLOORS)])
def test_floors(family, floors):
    for (size, ratio), floor in floors.items():
        c = design(size, ratio, family)
        assert c.min_distance == pytest.approx(distance(c.points))
        assert c.min_distance >= floor - PRINTED, (size, ratio)


@pytest.mark.parametrize("size", RECORDS)
def test_packed_is_near_the_record(size):
    assert 0.999 <= distance(design(size, 0, "packed").points) / RECORDS[size] <= 1.00001


@pytest.mark.parametrize("size", [32, 64, 256])
def test_rings_are_evenly_spaced_circles(size):
    for span in family_spans(size, "rings")[:-1]:
        points = span.constellation((span.start + span.stop) / 2).points
        radii = np.abs(points).round(9)
        circles = [np.sort(np.angle(points[radii == radius])) for radius in np.unique(radii)[::-1]]
        assert "+".join(str(angles.size) for angles in circles) == span.name.split()[0]
        assert all(np.allclose(np.diff(angles), 2 * np.pi / angles.size) for angles in circles)


@pytest.mark.parametrize("ratio", [0, 0.35, 0.45])
def test_the_ring_search_matches_trying_every_split(ratio):
    splits = [(a, b, c, 32 - a - b - c) for a, b, c in product(range(12, 22), range(1, 17), range(1, 17))]
    layouts = [[count for count in split if count] for split in splits if split[-1] >= 0]
    best = max(rings.fit(counts, ratio)[0] for counts in layouts)
    assert distance(rings.points(ring_search.best_counts(32, ratio), ratio)) == pytest.approx(best, abs=1e-7)
    assert design(32, ratio, "rings").min_distance == pytest.approx(best, abs=1e-7)


@pytest.mark.slow
def test_the_packed_search_finds_the_table_again():
    rows = list(packed_search.search(16, steps=4))
    assert len(rows) == 2
    for _, stop, polar in rows:
        shipped = design(16, 0.5 if stop >= 0.5 else 0, "packed")
        assert distance(from_polar(polar)) == pytest.approx(shipped.min_distance, abs=1e-4)


def test_the_codebooks_are_pinned():
    """Other points or labels are another air format: raise its version along with this hash."""
    digest = hashlib.sha256()
    for family, size in product(FAMILIES, SIZES):
        book = codebook(size, family)
        # A weighted sum sees any change of point or label, and its rounding hides the last digits of sine and cosine.
        digest.update((np.round(book.points @ np.exp(1j * np.arange(size)), 4) + 0.0)[book.rows].tobytes())
    assert digest.hexdigest() == "37c87ec58dd8b8f9249486b7b25b8ebe9fce4c3476fda6db9623f711a5a7a494"


@pytest.mark.parametrize(
    ("size", "expected"), [(2, 2), (4, 1.4142), (8, 0.7071), (16, 0.4714), (32, 0.3430), (64, 0.2020), (128, 0.1534)]
)
def test_qam_distances(size, expected):
    assert design(size, 0.9, "qam").min_distance == pytest.approx(expected, abs=PRINTED)


def test_the_benchmark_and_the_two_region_set_switch_where_the_paper_says():
    assert [design(16, ratio, "qam-psk").name for ratio in (1 / 3, 0.3334)] == ["16-QAM", "16-PSK"]
    assert [codebook(16, "qam-psk").by_code[code].name for code in (341, 342)] == ["16-QAM", "16-PSK"]
    assert [design(16, ratio, "two-region").name for ratio in (0.46, 0.461)] == [regions(16)[0].name, "16-PSK"]
    assert len(family_spans(4, "two-region")) == len(family_spans(4, "qam-psk")) == 1


def test_fixed_qam_arrives_at_the_nearest_reachable_point():
    h = np.array([1, 0.1j])
    inner, outer = annulus(h)
    c = design(16, inner / outer, "qam")
    arrived = h @ modulate(h, c, np.arange(16))
    reachable = (h[0] + h[1] * np.exp(2j * np.pi * np.arange(200) / 200))[:, None] * np.exp(
        np.arange(0, 6.3, 0.002) * 1j
    )
    nearest = [np.abs(reachable / np.sqrt(2) - point).min() for point in outer * c.points]
    np.testing.assert_allclose(np.abs(arrived - outer * c.points), nearest, atol=2e-3)
    assert (demap(arrived / outer, c) != np.arange(16)).sum() == 4
    with pytest.raises(ValueError, match="outside the annulus"):
        precode(h, outer * c.points)
    with pytest.raises(ValueError, match="outside this channel's annulus"):
        modulate(h, design(16, 0, "qam-psk"), [0])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("size", "ratio", "named"), [(12, 0, "12"), (16, 1.5, "1.5"), (16, -0.1, "-0.1"), (8, np.nan, "nan")]
)
def test_bad_arguments_are_named(family, size, ratio, named):
    with pytest.raises(ValueError, match=f"got {named}"):
        design(size, ratio, family)
