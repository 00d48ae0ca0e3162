"""Runs a sweep's batches on every core, or on a cluster.

A batch has its own seed, and batches are added in order, so neither the number of workers nor where they are can change
a result.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ce_blocks.errors import _interrupt_with
from ce_blocks.experiments.sweep._cluster import Cluster
from ce_blocks.experiments.sweep._frames import FrameCurve
from ce_blocks.experiments.sweep._grid import Grid
from ce_blocks.experiments.sweep._points import Point, point_of
from ce_blocks.experiments.sweep._pools import Pool, Task, Threads
from ce_blocks.experiments.sweep._scheduler import ClusterError
from ce_blocks.experiments.sweep.settings import SweepSettings
from ce_blocks.experiments.sweep.tally import Tally
from ce_blocks.experiments.sweep.trials import Curve
from ce_blocks.maths import _jit
from ce_blocks.simulator._channel_files.report import Reading
from ce_blocks.simulator.channels import Channel, _open_quietly

if TYPE_CHECKING:
    from distributed import Client


def run_sweep(
    settings: SweepSettings,
    progress: Callable[[str, float], None] | None = None,
    cluster: "str | os.PathLike[str] | Client | None" = None,
) -> list[Point]:
    """A point for each family, training SNR and SNR. ``progress`` gets the family and the share of all that is done.

    With a ``code``, each is a ``CodedPoint``.

    Ctrl-C raises a ``KeyboardInterrupt`` whose ``partial`` is the points so far. The last curve has fewer trials.

    ``cluster`` is a Dask scheduler's address, its scheduler file, or a ``distributed.Client``, which stays open.
    A cluster that fails raises an ``OSError``, which also has ``partial`` if any batch was done.

    >>> (point,) = run_sweep(SweepSettings(antennas=2, snr_db=(10,), trials=100_000))
    >>> round(point.ser, 2)
    0.24
    """
    grid = Grid((settings,))
    return _run_grid(grid, _channels(grid), progress, cluster)


def _run_grid(
    grid: Grid,
    channels: dict[int, Channel],
    progress: Callable[[str, float], None] | None,
    cluster: "str | os.PathLike[str] | Client | None",
) -> list[Point]:
    """The points of one sweep after those of another, all from one pool."""
    settings = grid.shared
    curves = _curves(grid, channels)
    if cluster is None:
        _jit.load(_jit.kernels_of(*curves, methods=["run"]))
    pool: Pool = Threads(settings.workers) if cluster is None else Cluster(cluster, settings.workers)
    latest: dict[int, list[Tally]] = {}

    def points() -> list[Point]:
        return [
            point_of(curves[index]._settings, curve=curves[index], snr_db=snr_db, tally=tally)
            for index, tallies in latest.items()
            for snr_db, tally in zip(settings.snr_db, tallies, strict=True)
        ]

    try:
        for index, curve in enumerate(curves):
            for tallies in _accumulate(curve._settings, curve, pool):
                latest[index] = list(tallies)
                if progress is not None:
                    share_of_curve = min(_share(settings, tally) for tally in tallies)
                    progress(grid.label(curve._settings, curve.family), (index + share_of_curve) / len(curves))
    except KeyboardInterrupt:
        if not latest:
            raise
        raise _interrupt_with(points()) from None
    except ClusterError as error:
        if latest:
            vars(error)["partial"] = points()
        raise
    finally:
        pool.close()
    return points()


def _channels(grid: Grid) -> dict[int, Channel]:
    """The channel for each number of antennas, from the most down. It says once what it took from a file."""
    shared = grid.shared
    most_first = sorted({settings.antennas for settings in grid.sweeps}, reverse=True)
    if len(most_first) > 1 and Path(shared.channel).is_fifo():
        raise ValueError(
            f"channel file {shared.channel}: it is a pipe, which can be read only once, and it is read for each "
            "number of antennas: save it to a file"
        )
    channels = {antennas: _open_quietly(shared._source, antennas) for antennas in most_first}
    announced: list[Reading] = []
    for reading in filter(None, (channel._reading for channel in channels.values())):
        # Fewer antennas can change the guess at a file's axes, or raise a new doubt about it.
        if not any(reading.adds_nothing_to(earlier) for earlier in announced):
            reading.announce()
            announced.append(reading)
    return channels


def _curves(grid: Grid, channels: dict[int, Channel]) -> list[Curve]:
    """All are made before any runs, so that one which cannot be made costs the user no waiting."""
    shared = grid.shared
    kind = Curve if shared.code == "none" else FrameCurve
    curves = []
    for settings, family, training_snr_db in product(grid.sweeps, shared.families, shared.training_snr_db or [None]):
        try:
            curves.append(kind(settings, channels[settings.antennas], family, training_snr_db))
        except ValueError as error:
            if not grid.varied:
                raise
            raise ValueError(f"{grid.label(settings, family)}: {error}") from error
    return curves


def _accumulate(settings: SweepSettings, curve: Curve, pool: Pool) -> Iterator[list[Tally]]:
    """The tally for each SNR, after each task. A point takes no more batches once it is complete."""
    size = curve._batch_trials
    batches = enumerate(min(size, settings.trials - first) for first in range(0, settings.trials, size))
    tallies = [curve._no_trials] * len(settings.snr_db)
    running: deque[tuple[list[int], Any]] = deque()
    while unfinished := [k for k, tally in enumerate(tallies) if _share(settings, tally) < 1]:
        while len(running) < pool.capacity and (counts := dict(islice(batches, pool.batches_per_task))):
            task = Task(counts, snrs_db=[settings.snr_db[k] for k in unfinished])
            running.append((unfinished, pool.submit(curve, task)))
        asked, future = running.popleft()
        for batch in pool.result(future):
            for k, tally in zip(asked, batch, strict=True):
                if _share(settings, tallies[k]) < 1:
                    tallies[k] += tally
        yield tallies
    for _, unwanted in running:
        pool.discard(unwanted)


def _share(settings: SweepSettings, tally: Tally) -> float:
    wrong = tally._stopping_errors
    # Weighted errors count for as many plain ones as would give the same precision.
    errors = wrong.total**2 / wrong.squares if wrong.squares else 0
    of_errors = errors / settings.errors if settings.errors else 0
    return min(max(tally.trials / settings.trials, of_errors), 1.0)
