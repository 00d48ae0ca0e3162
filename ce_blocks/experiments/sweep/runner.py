"""Runs a sweep's batches on every core, or on a cluster.

A batch has its own seed, and batches are added in order, so neither the number of workers nor where they are can change
a result.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, product
from typing import TYPE_CHECKING, Any

from ce_blocks.errors import _interrupt_with
from ce_blocks.experiments.sweep._cluster import Cluster
from ce_blocks.experiments.sweep._pools import Pool, Task, Threads
from ce_blocks.experiments.sweep._scheduler import ClusterError
from ce_blocks.experiments.sweep.settings import SweepSettings
from ce_blocks.experiments.sweep.tally import Tally
from ce_blocks.experiments.sweep.trials import FADE_GAINS, Curve
from ce_blocks.simulator import open_channel

if TYPE_CHECKING:
    from distributed import Client

_BATCH_TRIALS = 1 << 15
_BATCH_VALUES = 1 << 18


@dataclass(frozen=True)
class Point:
    """One result. Each ``_low`` and ``_high`` bound a 95% interval. Error rates are None if nothing was sent."""

    family: str
    snr_db: float
    training_snr_db: float | None
    trials: int
    symbols: int
    symbol_errors: int
    bit_errors: int
    ser: float | None
    ser_low: float | None
    ser_high: float | None
    ber: float | None
    ber_low: float | None
    ber_high: float | None
    bits_per_symbol: float
    bits_per_symbol_low: float
    bits_per_symbol_high: float


def run_sweep(
    settings: SweepSettings,
    progress: Callable[[str, float], None] | None = None,
    cluster: "str | os.PathLike[str] | Client | None" = None,
) -> list[Point]:
    """A point for each family, training SNR and SNR. ``progress`` gets the family and the share of all that is done.

    Ctrl-C raises a ``KeyboardInterrupt`` whose ``partial`` is the points so far. The last curve has fewer trials.

    ``cluster`` is a Dask scheduler's address, its scheduler file, or a ``distributed.Client``, which stays open.
    A cluster that fails raises an ``OSError``, which also has ``partial`` if any batch was done.

    >>> (point,) = run_sweep(SweepSettings(antennas=2, snr_db=(10,), trials=100_000))
    >>> round(point.ser, 2)
    0.24
    """
    channel = open_channel(settings.channel, settings.antennas)
    curves = [
        Curve(settings, channel, family, training_snr_db)
        for family, training_snr_db in product(settings.families, settings.training_snr_db or [None])
    ]
    pool: Pool = Threads(settings.workers) if cluster is None else Cluster(cluster, settings.workers)
    latest: dict[int, list[Tally]] = {}

    def points() -> list[Point]:
        return [
            _point(settings, curve=curves[index], snr_db=snr_db, tally=tally)
            for index, tallies in latest.items()
            for snr_db, tally in zip(settings.snr_db, tallies, strict=True)
        ]

    try:
        for index, curve in enumerate(curves):
            for tallies in _accumulate(settings, curve, pool):
                latest[index] = list(tallies)
                if progress is not None:
                    share_of_curve = min(_share(settings, tally) for tally in tallies)
                    progress(curve.family, (index + share_of_curve) / len(curves))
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


def _accumulate(settings: SweepSettings, curve: Curve, pool: Pool) -> Iterator[list[Tally]]:
    """The tally for each SNR, after each task. A point takes no more batches once it is complete."""
    size = min(_BATCH_TRIALS, _BATCH_VALUES // settings.antennas)
    batches = enumerate(min(size, settings.trials - first) for first in range(0, settings.trials, size))
    tallies = [Tally()] * len(settings.snr_db)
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
    wrong = tally.wrong_symbols
    # Weighted errors count for as many plain ones as would give the same precision.
    errors = wrong.total**2 / wrong.squares if wrong.squares else 0
    of_errors = errors / settings.errors if settings.errors else 0
    return min(max(tally.trials / settings.trials, of_errors), 1.0)


def _point(settings: SweepSettings, curve: Curve, snr_db: float, tally: Tally) -> Point:
    heaviest = FADE_GAINS.size if settings.deep_fades else 1
    ser, ser_low, ser_high = tally.wrong_symbols.proportion(tally.symbols, largest=heaviest)
    heaviest_bits = heaviest * tally.bits.total / max(tally.symbols, 1)
    ber, ber_low, ber_high = tally.wrong_bits.proportion(round(tally.bits.total), largest=heaviest_bits)
    rate, rate_low, rate_high = tally.bits.mean(tally.trials)
    return Point(
        family=curve.family,
        snr_db=float(snr_db),
        training_snr_db=curve.training_snr_db,
        trials=tally.trials,
        symbols=tally.symbols,
        symbol_errors=tally.symbol_errors,
        bit_errors=tally.bit_errors,
        ser=ser,
        ser_low=ser_low,
        ser_high=ser_high,
        ber=ber,
        ber_low=ber_low,
        ber_high=ber_high,
        bits_per_symbol=rate,
        bits_per_symbol_low=rate_low,
        bits_per_symbol_high=rate_high,
    )
