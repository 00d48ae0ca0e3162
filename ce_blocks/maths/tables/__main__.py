"""Search the bit labels again and rewrite their table. Changed labels need a new air format version."""

import json

import numpy as np

from ce_blocks.maths import checks, labelling, tables
from ce_blocks.maths.two_ring import regions


def main() -> None:
    rows = []
    for size in checks.SIZES:
        for region in regions(size):
            if region.inner_radius is None:
                continue
            points = region.points(region.start)
            labels = labelling.gray_by_angle(points) if region.inner_radius == 1 else labelling.search(points)
            labelled = points[np.argsort(labels)]
            print(f"{region.name}: {labelling.bits_per_error(labelled):.4f} bits per symbol error", flush=True)
            rows.append(f'"{tables.layout_key(region)}": {json.dumps(labels.tolist(), separators=(",", ":"))}')
    tables.TWO_RING_LABELS.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    main()
