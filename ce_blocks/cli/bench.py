"""``ce-blocks bench``."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported

if TYPE_CHECKING:
    from ce_blocks.experiments.bench import Row

_GROUPS_THAT_FORK = ("hop", "ends", "coded", "loopback", "latency")
_MET = {True: "met", False: "missed", None: "not judged"}


def bench(
    only: Annotated[
        str | None,
        Option(
            metavar="NAME,...",
            help="demap, llrs, modulate, channel, ldpc, solver, hop, ends, coded, shaped, decode, loopback, latency or "
            "start.",
        ),
    ] = None,
    repeats: Annotated[int, Option(min=1, help="Runs of each; the median counts.")] = 5,
    scale: Annotated[float, Option(help="Lengthen or shorten every run.")] = 1.0,
    as_json: options.AsJson = False,
    beside: Annotated[
        Path | None, Option(metavar="FOLDER", help="Compare with another copy of ce-blocks, such as a git worktree.")
    ] = None,
) -> None:
    """Time the kernels, the runtime and whole flowgraphs, each beside a peer. Keep the machine idle."""
    with reported(as_json):
        from ce_blocks.cli.display import show_lines, show_share, show_table
        from ce_blocks.experiments.bench import GROUPS, Effort, _beside
        from ce_blocks.maths import _jit, checks

        names = _groups(only, known=tuple(GROUPS))
        effort = Effort(repeats, checks.number("--scale", scale, 1e-3, 20))
        if beside is not None:
            _beside.check_copy(beside)
        rows: list[Row] = []
        with show_share() as progress:
            for done, name in enumerate(names):
                progress(name, done / len(names))
                if beside is None:
                    _jit.load(_jit.kernels_of(GROUPS[name]))
                    rows += GROUPS[name](effort)
                else:
                    rows += _beside.rows_beside(beside, name, effort)
        if as_json:
            print_json({"benchmarks": [asdict(row) for row in rows]})
            return
        show_table(
            "M/s is million symbols a second, and the ratio is ours over the peer's", [_cells(row) for row in rows]
        )
        remarks = {row.name: _remark(row) for row in rows}
        show_lines({name: text for name, text in remarks.items() if text})


def _groups(only: str | None, known: tuple[str, ...]) -> list[str]:
    """Those that ``only`` names, or all that this system can run."""
    from ce_blocks.maths import checks
    from ce_blocks.runtime import _system

    if only:
        names = [checks.one_of("--only", name, known) for name in options._items("--only", only)]
        for name in names:
            if name in _GROUPS_THAT_FORK:
                _system.require_processes(f"the benchmark {name}")
        return names
    if lack := _system.lacking(needs_ipc=True):
        logging.getLogger("ce_blocks").info("this system has no %s: left out %s", lack, ", ".join(_GROUPS_THAT_FORK))
        return [name for name in known if name not in _GROUPS_THAT_FORK]
    return list(known)


def _cells(row: "Row") -> dict[str, str]:
    return {
        "Work": row.name,
        "Ours": f"{row.value:.4g} {row.unit}",
        "Spread": f"{row.spread:.0%}",
        "Peer": row.peer,
        "Peer's": f"{row.peer_value:.3g}" if row.peer_value else "",
        "Ratio": f"{row.value / row.peer_value:.3g}" if row.peer_value else "",
    }


def _remark(row: "Row") -> str:
    parts = [row.note] if row.note else []
    if row.target:
        parts.append(f"target {row.target}: {_MET[row.met]}")
    return "; ".join(parts)
