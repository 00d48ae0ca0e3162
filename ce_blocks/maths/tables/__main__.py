"""Search again and rewrite the tables. Changed points or labels need a new air format version."""

import argparse
import json
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from ce_blocks.maths import checks, qam, tables
from ce_blocks.maths.tables import labelling, packed_search, ring_search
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


def write_labels() -> None:
    rows = [row for found in _each_size(two_ring_labels).values() for row in found]
    _write_json(tables.TWO_RING_LABELS, {tables.layout_key(region): labels for region, labels, _ in rows})
    _write_json(tables.CROSS_LABELS, {size: labelling.search(qam.cross(size)).tolist() for size in qam.CROSS_SIZES})


def write_rings() -> None:
    table = {}
    for size, rows in _each_size(ring_search.search).items():
        table[size] = [[start, stop, counts, bytes(labels).hex()] for start, stop, counts, labels in rows]
    _write_json(tables.RINGS, table)


def write_packed() -> None:
    arrays: dict[str, Any] = {}
    for size, rows in _each_size(packed_search.search).items():
        arrays[f"spans {size}"] = np.array([(start, stop) for start, stop, _ in rows], np.float64).reshape(-1, 2)
        arrays[f"points {size}"] = np.array([points for _, _, points in rows], np.uint32).reshape(-1, size, 2)
    np.savez_compressed(tables.PACKED, **arrays)


def _each_size(search: Callable[[int], Iterable[Any]]) -> dict[int, list[Any]]:
    def run(size: int) -> list[Any]:
        rows = list(search(size))
        print(f"N = {size}: {len(rows)} rows", flush=True)
        return rows

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        running = {size: pool.submit(run, size) for size in reversed(checks.SIZES)}
    return {size: running[size].result() for size in checks.SIZES}


def _write_json(path: Path, table: dict[Any, Any]) -> None:
    """Write each key, and each row of the rings table, on a line of its own."""
    lines = [f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in table.items()]
    path.write_text("{\n" + ",\n".join(lines).replace('"],[', '"],\n  [') + "\n}\n")


def main() -> None:
    writers = {"labels": write_labels, "rings": write_rings, "packed": write_packed}
    parser = argparse.ArgumentParser("python -m ce_blocks.maths.tables", description=__doc__)
    parser.add_argument("table", choices=writers, help="packed builds on rings, so search it again after that")
    write = writers[parser.parse_args().table]
    write()


if __name__ == "__main__":
    main()
