"""Compute the table of thresholds again."""

from typing import Any

import numpy as np

from ce_blocks.link._thresholds import CURVES, information
from ce_blocks.maths import FAMILIES, checks


def main() -> None:
    arrays: dict[str, Any] = {}
    for family in FAMILIES:
        for size in checks.SIZES:
            arrays[f"{family} {size}"] = information.table_rows(family, size)
            print(f"{family}, N = {size}: {len(arrays[f'{family} {size}'])} rows", flush=True)
    np.savez_compressed(CURVES, **arrays)


if __name__ == "__main__":
    main()
