"""What ``ce-blocks paper`` leaves in its folder."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from ce_blocks.experiments.paper.claims import claims, error_rate_gains, rate_gains
from ce_blocks.experiments.paper.figures import FIGURES
from ce_blocks.experiments.paper.measure import Results
from ce_blocks.experiments.tabular import to_csv
from ce_blocks.instruments.drawing import render


def summary(results: Results) -> dict[str, Any]:
    return {
        "claims": [asdict(claim) for claim in claims(results)],
        "rate_gains_db": rate_gains(results),
        "error_rate_gains_db": error_rate_gains(results),
        "regions": {str(size): rows for size, rows in results.tables.items()},
    }


def files(results: Results, image_format: str) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content."""
    yield "summary.json", json.dumps(summary(results), indent=1).encode()
    for size, rows in results.tables.items():
        yield f"regions-n{size}.csv", to_csv(rows)
    curves = [{"sweep": name} | asdict(point) for name, points in results.sweeps.items() for point in points]
    yield "curves.csv", to_csv(curves)
    for name, draw in FIGURES.items():
        yield f"{name}.{image_format}", render(draw(results), image_format)
