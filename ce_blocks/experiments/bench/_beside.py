"""The same benchmarks in this copy of ce-blocks and in another, such as a checkout of an earlier commit."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import ce_blocks
from ce_blocks.errors import LinkError
from ce_blocks.experiments.bench.peers import _cause_of_failure
from ce_blocks.experiments.bench.rows import Effort, Row, summarise

_OURS = Path(ce_blocks.__file__).parents[1]


def check_copy(folder: Path) -> None:
    """Without this, Python would find the installed copy, and compare it with itself."""
    if not (folder / "ce_blocks" / "__main__.py").is_file():
        raise ValueError(f"--beside needs a folder that holds a copy of ce_blocks, and {folder} has none")


def rows_beside(folder: Path, group: str, effort: Effort) -> Iterator[Row]:
    """Each row's peer is the row of that name in the other copy. The two take turns, each in a new process."""
    ours: dict[str, list[Row]] = defaultdict(list)
    theirs: dict[str, list[Row]] = defaultdict(list)
    for _ in range(effort.repeats):
        for copy, rows in ((_OURS, ours), (folder, theirs)):
            for row in _run_once(copy, group, effort.scale):
                rows[row.name].append(row)
    for name, runs in ours.items():
        value, spread = summarise([run.value for run in runs])
        row = Row(name=name, value=value, unit=runs[0].unit, spread=spread, peer=folder.resolve().name)
        if name in theirs:
            yield replace(row, peer_value=summarise([run.value for run in theirs[name]])[0])
        else:
            yield replace(row, note="the other copy has no such row")


def _run_once(copy: Path, group: str, scale: float) -> list[Row]:
    options = ["--only", group, "--repeats", "1", "--scale", str(scale), "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "ce_blocks", "bench", *options],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy.resolve())},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise LinkError(f"the benchmark {group} failed in {copy}: {_cause_of_failure(done)}")
    rows = json.loads(done.stdout)["benchmarks"]
    return [Row(name=row["name"], value=row["value"], unit=row["unit"], spread=row["spread"]) for row in rows]
