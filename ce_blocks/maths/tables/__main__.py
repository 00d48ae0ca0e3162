"""Search the bit labels again and rewrite their table. Changed labels need a new air format version."""

import json
from collections.abc import Iterator

import numpy as np

from ce_blocks.maths import checks, labelling, tables
from ce_blocks.maths.two_ring import Region, regions


def two_ring_labels(size: int) -> Iterator[tuple[Region, list[int], float]]:
    """Each region, its labels, and their cost in the middle of the region."""
    labels = np.arange(size)
    for region in regions(size):
        points = region.points((region.start + region.stop) / 2)
        candidates = [labelling.gray_by_angle(points)]
        if region.inner_radius is None:
            # The rings start as in the region before, and close up into one zigzag, which Gray by angle suits.
            candidates.append(labels)
        elif region.inner_radius < 1:
            candidates = [labelling.search(points)]
        costs = [round(labelling.bits_per_error(points[np.argsort(candidate)]), 9) for candidate in candidates]
        labels = candidates[costs.index(min(costs))]
        yield region, labels.tolist(), min(costs)


def main() -> None:
    rows = []
    for size in checks.SIZES:
        for region, labels, cost in two_ring_labels(size):
            print(f"{region.name}: {cost:.4f} bits per symbol error", flush=True)
            rows.append(f'"{tables.layout_key(region)}": {json.dumps(labels, separators=(",", ":"))}')
    tables.TWO_RING_LABELS.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    main()
