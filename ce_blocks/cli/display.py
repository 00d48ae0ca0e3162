"""What a person sees: progress on standard error, then tables."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

_REDRAW_S = 0.1
_LOG_LINE_S = 2.0


@contextmanager
def show_progress(
    total_bytes: int | None, sending_file: bool, live: bool = False
) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Yield the callback for ``run_loopback``. A ``live`` link shows its time, as it sends no frames while idle."""

    def update(status: dict[str, Any]) -> None:
        frames = status.get("frames_sent", status.get("frames_received"))
        text = _progress_text(status, frames, live)
        if text is None:
            return
        if sending_file:
            show(text, status.get("bytes_delivered") or 0, total_bytes)
        else:
            show(text, frames or 0, status.get("frames_requested"))

    with _progress() as show:
        yield update


def _progress_text(status: dict[str, Any], frames: int | None, live: bool) -> str | None:
    """None while there is nothing to say."""
    periods = status.get("frame_periods", 0)
    if periods > 1 and periods == status["periods_without_uplink"]:
        return "waiting for the terminal's pilot"
    if live and "air_seconds" in status:
        return f"{status['air_seconds']:,.1f} s on the air{_traffic(status)}"
    if "frames_sent" not in status and frames == 0:
        return "waiting for the array's bursts"
    if not periods and not frames:
        return None
    text = f"frame {frames or 0:,}{_traffic(status)}"
    if status.get("symbols"):
        text += f", SER {status['ser']:.2e}"
    return text


def _traffic(status: dict[str, Any]) -> str:
    datagrams = {"datagrams_read": "in", "datagrams_written": "out", "datagrams_dropped": "dropped"}
    if counts := [f"{status[key]:,} {word}" for key, word in datagrams.items() if key in status]:
        return f", datagrams: {', '.join(counts)}"
    return f", {status['bytes_delivered']:,} bytes delivered" if status.get("bytes_delivered") else ""


@contextmanager
def show_share() -> Iterator[Callable[[str, float], None]]:
    """Yield a callback that takes the present step's name and the share of the job that is done."""
    with _progress() as show:
        yield lambda step, share: show(f"{share:4.0%} {step}", share, 1)


@contextmanager
def _progress() -> Iterator[Callable[[str, float, float | None], None]]:
    """A bar on a terminal, and an occasional line anywhere else."""
    console = _console(stderr=True)
    # The runtime forks, so there must be no refresh thread, and no stand-in for the standard streams.
    bar = Progress(
        BarColumn(bar_width=20),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task("starting", total=None)
    due = 0.0

    def show(text: str, done: float, total: float | None) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due = time.monotonic() + (_REDRAW_S if console.is_interactive else _LOG_LINE_S)
        if console.is_interactive:
            bar.update(task, description=text, completed=done, total=total, refresh=True)
        else:
            console.print(text, soft_wrap=True)

    with bar if console.is_interactive else nullcontext():
        yield show


def show_table(title: str, rows: Sequence[dict[str, str]], stderr: bool = False) -> None:
    """Each row maps a heading to a cell. The table is as wide as its cells, so that no figure is cut short."""
    console = _console(stderr)
    table = _table(headings=list(rows[0]))
    for row in rows:
        table.add_row(*row.values())
    needed = console.measure(table, options=console.options.update_width(500)).maximum
    console.width = max(console.width, needed)
    console.print(title, style="bold", soft_wrap=True)
    console.print(table, "")


def printable(text: str) -> str:
    """With whatever would upset a terminal escaped."""
    return "\n".join(line if line.isprintable() else ascii(line)[1:-1] for line in text.split("\n"))


def show_lines(lines: dict[str, str], stderr: bool = False) -> None:
    """Names beside their values."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for name, text in lines.items():
        grid.add_row(name, printable(text))
    _console(stderr).print(grid, "")


def _console(stderr: bool) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def _table(headings: list[str]) -> Table:
    first, *others = headings
    table = Table(first, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in others:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def figure(value: float | None, style: str, unit: str = "", absent: str = "not measured") -> str:
    return absent if value is None else f"{value:{style}}{unit}"
