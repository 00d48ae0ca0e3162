"""What the runner needs of a place that runs batches, and the usual such place: this machine's threads."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol

from ce_blocks.blocks._parallel import usable_cores
from ce_blocks.experiments.sweep.tally import Tally
from ce_blocks.experiments.sweep.trials import Curve


class Task(NamedTuple):
    """Some batches of one curve. ``counts`` maps each batch's number to its trials."""

    counts: dict[int, int]
    snrs_db: Sequence[float]

    def run(self, curve: Curve) -> list[list[Tally]]:
        """A tally for each batch and SNR."""
        return [curve.run(batch, count, self.snrs_db) for batch, count in self.counts.items()]


class Pool(Protocol):
    """``capacity`` is how many tasks to keep in flight. It and ``batches_per_task`` may change during a sweep."""

    capacity: int
    batches_per_task: int

    def submit(self, curve: Curve, task: Task) -> Any: ...

    def result(self, future: Any) -> list[list[Tally]]: ...

    def discard(self, future: Any) -> None: ...

    def close(self) -> None:
        """Cancel what has not begun."""


class Threads:
    """Threads are enough to fill the cores, because the kernels and NumPy release the interpreter."""

    def __init__(self, workers: int | None) -> None:
        workers = workers or usable_cores()
        self.capacity = 2 * workers
        self.batches_per_task = 1
        self._executor = ThreadPoolExecutor(workers)

    def submit(self, curve: Curve, task: Task) -> Future[list[list[Tally]]]:
        return self._executor.submit(task.run, curve)

    def result(self, future: Future[list[list[Tally]]]) -> list[list[Tally]]:
        return future.result()

    def discard(self, future: Future[list[list[Tally]]]) -> None:
        future.cancel()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
