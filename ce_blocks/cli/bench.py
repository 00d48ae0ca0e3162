"""``ce-blocks bench``."""

import sys
from dataclasses import asdict
from typing import Annotated

import typer

from ce_blocks.cli.outcome import print_json, reported


def bench(as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False) -> None:
    """Time the demapper, the modulator and the whole link against their peers and targets."""
    with reported(as_json):
        from ce_blocks.cli.display import show_benchmarks
        from ce_blocks.experiments.bench import measure

        print("Measuring; other busy programs will lower the figures.", file=sys.stderr)
        rows = measure()
        if as_json:
            print_json({"benchmarks": [asdict(row) for row in rows]})
        else:
            show_benchmarks(rows)
